"""Users' files, read into series on one clock and into plain tariff keys."""
