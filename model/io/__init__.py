"""Files in and out: documents, matrices, tables, logs and atomic writing."""
