"""A volume bought or sold at the spot price, with its hedges."""
