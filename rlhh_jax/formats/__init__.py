"""Files in and out. Readers return plain records, which `problems.files` turns into problems."""
