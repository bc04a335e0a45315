"""Expected behaviour: what a reading should be, given the level, the season and the creep."""
