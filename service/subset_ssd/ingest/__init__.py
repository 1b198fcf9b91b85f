"""Files and feeds in, validated observations out."""
