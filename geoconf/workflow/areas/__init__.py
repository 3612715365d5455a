"""The study area: a layer's regions or sites, as the models see them."""
