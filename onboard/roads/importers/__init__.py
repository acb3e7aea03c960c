"""One module a map source. Each fills a `Draft`."""
