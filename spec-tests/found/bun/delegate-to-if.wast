;; tailcheck finding, format 1
;; engine: js:BUN_JSC_useWasmIPInt=0 BUN_JSC_useOMGJIT=0 bun
;; version: bun 1.5.0
;; settings: default
;; kind: rejects-valid
;; expected: success
;; actual: rejected: WebAssembly.Module doesn't validate: delegate target isn't a try block, in function at index 0
;; cause: needs no tail call, only delegate, if and try
;; run: tailcheck export FILE --to js -o repro.js && BUN_JSC_useWasmIPInt=0 BUN_JSC_useOMGJIT=0 bun repro.js
(module
  (type (;0;) (func))
  (func (;0;) (type 0)
    i32.const 0
    if ;; label = @1
      try ;; label = @2
        return
      delegate 0 (;@1;)
    end
  ))
