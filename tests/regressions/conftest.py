from tests.sources.live.conftest import clock, cookies_elsewhere, fetch, web, yahoo  # noqa: F401
