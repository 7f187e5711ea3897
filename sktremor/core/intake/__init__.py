"""From raw rows to evenly sampled SI values, with the physical checks of each sensor."""
