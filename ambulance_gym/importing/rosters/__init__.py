"""Reading a roster that a person wrote."""
