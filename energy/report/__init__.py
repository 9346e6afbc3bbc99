"""An estimate for people and programs: tables, pictures, a self-contained page, and files."""
