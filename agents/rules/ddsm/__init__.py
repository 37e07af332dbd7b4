"""The dynamic double standard model of Gendreau, Laporte and Semet."""
