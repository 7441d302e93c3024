"""A catalogue of porting mistakes, and the measure of which vectors catch them."""
