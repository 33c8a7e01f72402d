"""The status page and the JSON API that it stands on. See docs/watch.md and docs/formats.md."""
