import http.client
import json
import re
from html import unescape
from urllib.parse import urlencode

import pytest

from localopt.meeting.address import Address
from localopt.meeting.server import Serving


class Page:
    """A server of our own, and plain requests to it."""

    def __init__(self, draft):
        self.address = Address()
        self.serving = Serving(draft, self.address)
        self.session = self.serving.session

    def send(self, path, body=None, headers=None):
        connection = http.client.HTTPConnection(self.address.hosts[0], timeout=120)
        try:
            given = {"X-Token": self.address.token} if headers is None else headers
            connection.request("GET" if body is None else "POST", path, body, given)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def get(self, path):
        return json.loads(self.send(path)[1])

    def act(self, action, **form):
        return json.loads(self.send(f"/act/{action}", urlencode(form))[1])

    def upload(self, kind, data, **form):
        return json.loads(self.send(f"/upload/{kind}?{urlencode(form)}", data)[1])

    @property
    def plan(self):
        return self.session.shown.decision

    def words(self):
        return " ".join(unescape(re.sub("<[^>]*>", " ", self.get("/view")["html"])).split())


@pytest.fixture
def serve():
    pages = []

    def start(draft):
        pages.append(Page(draft))
        return pages[-1]

    yield start
    for page in pages:
        page.serving.stop()
