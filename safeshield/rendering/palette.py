"""Colours, from Okabe and Ito's palette for colour-blind readers. Shapes repeat what they say."""

AGENT = "#0072b2"
INTERVENED = "#e69f00"
COLLISION = "#b8310b"
CELL = "#009e73"
ESTIMATE = "#b4559a"
BEAM = "#56b4e9"
BYSTANDER = "#8b95a1"
OBSTACLE = "#c9ced6"
INK = "#1c2530"
FAINT = "#e4e7ec"

SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000")
