"""The colours of every figure. All stay apart under the common kinds of colour blindness."""

# Okabe and Ito's colours.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")  # paired with PALETTE, for print without colour
BLACK, WHITE, PALE = "#000000", "#ffffff", "#aaaaaa"

# Colours to pass through: Smith and van der Walt's viridis and magma, and Brewer's blue to red.
VIRIDIS = "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725"
MAGMA = "fcfdbf fecf92 fe9f6d f7705c de4968 b5367a 8c2981 641a80 3b0f70 140e36 000004"
BLUE_TO_RED = "053061 2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b 67001f"
