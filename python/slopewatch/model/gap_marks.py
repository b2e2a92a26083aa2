"""What programs write for a gap, in place of a height."""

# As they are stored: before any scale and offset.
GAP_MARKS = (
    *(-9_999_999, -999_999, -99_999, -32_768, -32_767, -32_766, -10_000, -9999.9, -9999, -8888),
    *(-999.9, -999, 9999, 32_767, 65_535, 99_999, 999_999),
)
NO_HEIGHT = 1e9  # in any unit; the extremes of 32-bit numbers, and their blends, lie beyond
