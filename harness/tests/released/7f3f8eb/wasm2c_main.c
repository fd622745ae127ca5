/* The `main` that wasm2c leaves to its user: it runs the `_start` of a module that was translated with `-n m`.
 *
 *   wasm2c --enable-tail-call module.wasm -n m -o m.c
 *   cc m.c -include m.h -I WABT/include -I WABT/share/wabt/wasm2c wasm2c_main.c WABT/lib/libwasm-rt-impl.a -lm
 */

#include <stdio.h>

#include "wasm-rt-exceptions.h"
#include "wasm-rt-impl.h"

int main(void) {
  static w2c_m instance;
  wasm_rt_init();
  wasm_rt_trap_t trap = wasm_rt_impl_try();
  if (trap != WASM_RT_TRAP_NONE) {
    fprintf(stderr, "trap: %s\n", wasm_rt_strerror(trap));
    return 1;
  }
  wasm2c_m_instantiate(&instance);
  w2c_m_0x5Fstart(&instance);
  return 0;
}
