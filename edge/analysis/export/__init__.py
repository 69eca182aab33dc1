"""Events, FRFs, modes and scores in the formats that other programs open."""
