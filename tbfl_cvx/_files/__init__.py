"""Files in and out: users' tables, saved results, exported problems and HTML reports."""
