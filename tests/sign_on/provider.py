"""`oidc-provider-mock` on loopback, behind a layer that checks more and can misbehave."""

import base64
import hashlib
import json
import threading
import time
from operator import attrgetter

import httpx
import oidc_provider_mock
from authlib.integrations.flask_oauth2.requests import FlaskOAuth2Request
from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey
from oidc_provider_mock._app import OpenIDCode
from werkzeug import Request, Response
from werkzeug.serving import WSGIRequestHandler, make_server

CLIENT_ID, CLIENT_SECRET = "obligor", "the-clients-own-secret"
DISCOVERY, TOKEN, KEYS = "/.well-known/openid-configuration", "/oauth2/token", "/jwks"
ROLES = "risk=analyst, committee=approver,it=admin,branch=scorer,desk=reviewer"


def adapt_mock(patch):
    """Its last release for Python 3.11 uses names that Authlib 1.10 has dropped.

    Only a provider uses these classes, so Obligor's side of Authlib is untouched.
    """
    for name in ("data", "redirect_uri"):
        moved = property(attrgetter(f"payload.{name}"))
        patch.setattr(FlaskOAuth2Request, name, moved, raising=False)

    def from_config(part):
        return lambda grant, client: part(grant.get_jwt_config(None))

    patch.setattr(OpenIDCode, "get_client_claims", from_config(lambda it: {"iss": it["iss"]}))
    patch.setattr(OpenIDCode, "resolve_client_private_key", from_config(lambda it: it["key"]))


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def new_key(name):
    return RSAKey.generate_key(2048, {"kid": name})


def signed_by(key):
    return lambda claims: jwt.encode({"alg": "RS256", "kid": key.kid}, claims, key)


class _Quiet(WSGIRequestHandler):
    def log(self, *arguments):
        pass


class Provider:
    """The mock checks neither PKCE nor the secret, so this does."""

    def __init__(self):
        self._mock = oidc_provider_mock.app(require_nonce=True)
        self._challenges, self._port, self._server = {}, 0, None
        self.key = new_key("first")
        # Every code, token and verifier that has passed.
        self.secrets = {CLIENT_SECRET}
        self.released = threading.Event()
        self.behave()
        # Another site than 127.0.0.1, so a browser applies its rules for cookies.
        self.url = f"http://localhost:{self._port}"

    @property
    def settings(self):
        return {
            "oidc_issuer": self.url,
            "oidc_client_id": CLIENT_ID,
            "oidc_client_secret": CLIENT_SECRET,
            "oidc_roles": ROLES,
        }

    def behave(self):
        self.released.set()
        self.released = threading.Event()
        self.metadata, self.replies, self.published = {}, {}, None
        self.hangs_at, self.waiting = None, []
        self._forgery = None
        if self._server is None:
            self._server = make_server(
                "127.0.0.1", self._port, self._answer, threaded=True, request_handler=_Quiet
            )
            self._port = self._server.server_port
            threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self.released.set()
        self._server.shutdown()
        self._server.server_close()
        self._server = None

    def forge(self, sign=None, **claims):
        """Issue tokens with these claims, under a key of its own. None leaves a claim out."""
        self.published = self.key
        self._forgery = (sign or signed_by(self.key), claims)

    def set_person(self, subject, *groups, **claims):
        claims = {"email": f"{subject}@example.com", "groups": groups} | claims
        self._mock.test_client().put(f"/users/{subject}", json=claims)

    def authorize(self, url, subject):
        """Where the provider sends a browser once `subject` has signed in there."""
        answer = httpx.post(url, data={"sub": subject}, trust_env=False, verify=False)
        return answer.headers["location"]

    def _answer(self, environ, start_response):
        request = Request(environ)
        if request.path == self.hangs_at:
            self.waiting.append(request.path)
            response = Response(self._trickle(self.released))
        elif request.path in self.replies:
            response = Response(*self.replies[request.path])
        elif request.path == KEYS and self.published:
            response = Response(json.dumps(KeySet([self.published]).as_dict(private=False)))
        else:
            response = self._from_mock(request)
        return response(environ, start_response)

    @staticmethod
    def _trickle(released):
        """Never silent for long, so only a deadline on the whole ends it."""
        while not released.wait(0.2):
            yield b" "

    def _from_mock(self, request):
        body = request.get_data()
        if request.path == TOKEN and (error := self._fault_in(request)):
            return Response(json.dumps({"error": error, "error_description": body.decode()}), 400)
        response = self._mock.test_client().open(
            request.full_path,
            base_url=request.host_url,
            method=request.method,
            headers=list(request.headers),
            data=body,
        )
        if "code=" in response.headers.get("location", ""):
            code = httpx.URL(response.headers["location"]).params["code"]
            assert request.args["code_challenge_method"] == "S256"
            self._challenges[code] = request.args["code_challenge"]
            self.secrets.add(code)
        if request.path == DISCOVERY:
            response.data = json.dumps(response.json | self.metadata)
        if request.path == TOKEN and response.status_code == 200:
            token = response.json | {"id_token": self._forged(response.json["id_token"])}
            self.secrets |= {token[name] for name in token if name.endswith("_token")}
            response.data = json.dumps(token)
        return response

    def _fault_in(self, request):
        form, basic = request.form, request.authorization
        if self.metadata.get("token_endpoint_auth_methods_supported") == ["client_secret_post"]:
            given = form.get("client_id"), form.get("client_secret")
        else:
            given = basic and (basic.username, basic.password)
        if given != (CLIENT_ID, CLIENT_SECRET):
            return "invalid_client"
        self.secrets.add(form["code_verifier"])
        challenge = encoded(hashlib.sha256(form["code_verifier"].encode()).digest())
        return None if self._challenges.get(form["code"]) == challenge else "invalid_grant"

    def _forged(self, token):
        if self._forgery is None:
            return token
        sign, changes = self._forgery
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "==")) | changes
        return sign({name: value for name, value in claims.items() if value is not None})


def minutes_ago(count):
    return int(time.time()) - 60 * count
