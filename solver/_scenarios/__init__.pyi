from .generator import ALL, DIGITS, GENERATOR, WORD, draw_tile, draw_words, splitmix
from .routes import Routes, price_order, route_tile

__all__ = [
    "ALL",
    "DIGITS",
    "GENERATOR",
    "WORD",
    "Routes",
    "draw_tile",
    "draw_words",
    "price_order",
    "route_tile",
    "splitmix",
]
