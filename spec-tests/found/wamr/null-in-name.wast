;; tailcheck finding, format 1
;; engine: cli:iwasm {}
;; version: WAMR 646b5a9
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: invalid UTF-8 encoding
;; cause: needs no tail call, only U+0000 in a name
(module (func (export "a\00b")))
