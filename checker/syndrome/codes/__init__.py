"""Linear and MDS codes over symbolic values."""
