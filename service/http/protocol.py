"""uvicorn's HTTP protocol with a limit on headers, which its parser would gather without end."""

import logging

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from schemas.problems import MEDIA_TYPE, ProblemError

log = logging.getLogger(__name__)

# Closing on a caller who is still sending would reset the connection before it has read the refusal.
LINGER_SECONDS = 3


def with_header_limit(limit: int) -> type[HttpToolsProtocol]:
    class Protocol(HttpToolsProtocol):
        _gathered = 0  # bytes since the parser last handed something on, so that trailers count too
        _refused = False

        def data_received(self, data: bytes) -> None:
            while data and not self._refused and not self.transport.is_closing():
                room = limit - self._gathered
                if not room:
                    self._refuse()
                    return
                self._gathered += min(len(data), room)
                super().data_received(data[:room])
                data = data[room:]

        def on_headers_complete(self) -> None:
            self._gathered = 0
            super().on_headers_complete()

        def on_body(self, body: bytes) -> None:
            self._gathered = 0
            super().on_body(body)

        def on_message_complete(self) -> None:
            self._gathered = 0
            super().on_message_complete()

        def _refuse(self) -> None:
            self._refused = True
            log.info("a request's headers were refused", extra={"fields": {"status": 431, "limit": limit}})
            if self.cycle and not self.cycle.response_complete:  # two answers must not be mixed
                self.transport.close()
                return
            detail = f"The request's first line and headers are larger than the limit of {limit:,} bytes."
            hint = (
                "A model goes in the body. The operator can raise the limit with SADDLEPATH_MAX_HEADER_BYTES."
            )
            body = ProblemError(431, "limit_exceeded", detail, hint, limit="max_header_bytes").body()
            head = (
                f"HTTP/1.1 431 Request Header Fields Too Large\r\ncontent-type: {MEDIA_TYPE}\r\n"
                f"content-length: {len(body)}\r\nconnection: close\r\n\r\n"
            )
            self.transport.write(head.encode() + body)
            self.transport.write_eof()
            self.loop.call_later(LINGER_SECONDS, self.transport.close)

    return Protocol
