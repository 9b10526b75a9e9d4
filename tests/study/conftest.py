from tests.support.browser import browser, room  # noqa: F401
