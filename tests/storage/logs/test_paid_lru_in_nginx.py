"""The manual's lines for `paid_lru` keep a real nginx from storing what is free to fetch."""

import re
from collections import Counter

from tests.places import ROOT
from tests.storage.logs.servers import fetch, nginx, open_folder, origin


def test_only_the_objects_of_paid_routes_are_stored():
    (lines,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs" / "replay.md").read_text(), re.S)
    with open_folder() as folder, origin() as site:
        configuration = f"""
            {lines}
            access_log off;
            proxy_cache_path {folder}/cache keys_zone=all:1m;
            server {{
                listen 127.0.0.1:PORT;
                location / {{
                    proxy_pass http://127.0.0.1:{site.server_port};
                    proxy_set_header Host $host;
                    proxy_cache all;
                    proxy_cache_key $host$request_uri;
                }}
            }}
        """
        with nginx(folder, configuration) as port:
            for host in ["peer.example", "www.peer.example", "paid.example"] * 3:
                assert fetch(port, "/1000", host) == (200, 1000)
        stored = [file.read_bytes() for file in (folder / "cache").iterdir()]

    fetches = Counter(host for host, _ in site.asked)
    assert fetches == {"peer.example": 3, "www.peer.example": 3, "paid.example": 1}
    assert [re.findall(rb"KEY: (.*)", content) for content in stored] == [[b"paid.example/1000"]]
