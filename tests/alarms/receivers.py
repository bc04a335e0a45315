"""A real mail server and a real web server, on loopback."""

import email
import email.policy
import json
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.postgres import free_port


class Receivers:
    def __init__(self):
        self.mail_port, self.web_port = free_port(), free_port()
        self.mails, self.posts, self.beats = [], [], []
        self.refused_addresses, self.refused_words = set(), set()
        self.status = lambda path, post: 200
        self.inboxes, self.paths = defaultdict(list), defaultdict(list)
        """The titles that each mail address, and each path of the web server, has accepted."""
        mail = f"mailto://127.0.0.1:{self.mail_port}?from=logger@example.org&to=duty@example.org"
        self.routes = {
            "mail": {"url": mail},
            "hook": {"url": f"json://127.0.0.1:{self.web_port}/s3cr3t-token"},
        }

    def mail(self, query):
        return f"mailto://127.0.0.1:{self.mail_port}?from=logger@example.org&{query}"

    def hook(self, path):
        return f"json://127.0.0.1:{self.web_port}/{path}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused_addresses:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if any(word in mail["Subject"] for word in self.refused_words):
            return "554 Looks like spam"
        self.mails.append(mail)
        for address in envelope.rcpt_tos:
            self.inboxes[address].append(mail["Subject"])
        return "250 OK"

    def __enter__(self):
        receivers = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = receivers.status(self.path, post)
                if status == 200:
                    receivers.posts.append(post)
                    receivers.paths[self.path[1:]].append(post.get("title"))
                self.send_response(status)
                self.end_headers()

            def do_GET(self):
                receivers.beats.append(self.path)
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._web = ThreadingHTTPServer(("127.0.0.1", self.web_port), Handler)
        threading.Thread(target=self._web.serve_forever, args=[0.05], daemon=True).start()
        self._mail = Controller(self, hostname="127.0.0.1", port=self.mail_port, ready_timeout=120)
        self._mail.start()
        return self

    def __exit__(self, *_):
        self._mail.stop()
        self._web.shutdown()
        self._web.server_close()
