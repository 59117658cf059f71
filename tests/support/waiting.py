import time


def wait_until(condition, what="the condition", timeout=45.0, interval=0.05):
    """Return the condition's first true result, or fail at the deadline."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s in vain for {what}"
        time.sleep(interval)
    return result
