"""An exposure's effect on a map, with what is smooth on the map set aside."""
