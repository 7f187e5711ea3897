"""The limits by which the rules measure, and by which ``add_tremor`` labels what it makes."""

LOWEST_RATE = 19.1  # 20 Hz, less the error of a device's clock
# The most slow movement in rest, as a typical RMS in m/s² or rad/s.
REST_LIMITS = {"acc": 0.2, "gyro": 0.1}
STIR = 2.0  # one window of rest may move this many times the limit
