"""Result files, fields, figures and the report."""
