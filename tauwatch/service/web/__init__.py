"""The status page and the JSON API that it stands on. See docs/status-page.md."""
