"""Users' text: files in any encoding, spreadsheets, and the spelling of names."""

from fecirc.text.decoding import decode, plain_toml, read_bytes
from fecirc.text.spelling import closest, plain_name, quoted
from fecirc.text.spreadsheet import read_columns

__all__ = ["closest", "decode", "plain_name", "plain_toml", "quoted", "read_bytes", "read_columns"]
