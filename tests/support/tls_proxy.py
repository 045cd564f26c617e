"""nginx in front of the API, as an ingress would be: it ends TLS, speaks HTTP/2 and buffers."""

import ssl

import trustme

from jangar.dev.folder import LOOPBACK
from jangar.dev.parts.base import Part, answers
from tests.support.programs import program_path

_CONFIGURATION = """
daemon off;
master_process off;
user root root; # Ignored for any other user. The default names a group that Debian lacks.
pid {files}/pid;
events {{}}
http {{
  access_log off;
  client_body_temp_path {files}/body;
  proxy_temp_path {files}/proxy;
  fastcgi_temp_path {files}/fastcgi;
  scgi_temp_path {files}/scgi;
  uwsgi_temp_path {files}/uwsgi;
  server {{
    listen {address} ssl;
    http2 on;
    ssl_certificate {files}/server.pem;
    ssl_certificate_key {files}/server.pem;
    location = /proxy-ready {{ return 200; }}
    location / {{
      proxy_pass {upstream};
      proxy_http_version 1.1;
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-Proto https;
    }}
  }}
}}
"""


class TlsProxy(Part):
    def __init__(self, folder, upstream):
        super().__init__(folder, "tls-proxy")
        self._upstream = upstream
        self._authority = trustme.CA()
        self._port = folder.port(self.name)
        self.url = f"https://{LOOPBACK}:{self._port}"

    def command(self):
        files = self.folder.data(self.name)
        certificate = self._authority.issue_cert(LOOPBACK)
        certificate.private_key_and_cert_chain_pem.write_to_path(files / "server.pem")
        (files / "nginx.conf").write_text(
            _CONFIGURATION.format(
                files=files, address=f"{LOOPBACK}:{self._port}", upstream=self._upstream
            )
        )
        return [program_path("nginx"), "-e", "stderr", "-c", files / "nginx.conf"]

    def is_ready(self):
        context = ssl.create_default_context()
        self._authority.configure_trust(context)
        return answers(self._port, "/proxy-ready", context)
