// An adapter for an engine with the standard C API, wasm.h, or with WAMR's. It speaks the protocol of docs/protocol.md.
//
//   cc -O2 -I ENGINE/include wasm_c_api.c ENGINE/libengine.so -o adapter
//   tailcheck test-adapter ./adapter
//   tailcheck gate -e 'exec:./adapter "my engine 1.0"'
//
// It passes numbers only, since few engines have the API's references. tailcheck bridges the rest.
#define _POSIX_C_SOURCE 200809L
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// WAMR has a header of its own. Its vectors have a capacity beside their length, and a name counts its final NUL.
// It links only host functions: it takes another instance's function for one, and copies globals.
#if __has_include(<wasm_c_api.h>)
#include <wasm_c_api.h>
#define LENGTH(vector) ((vector).num_elems)
#define VECTOR(length, elements) {.size = length, .data = elements, .num_elems = length, .size_of_elem = sizeof *(elements)}
// Left to itself it adds a heap for the host to each memory, which a module can see.
#define wasm_instance_new(...) wasm_instance_new_with_args(__VA_ARGS__, /* stack */ 1 << 18, /* heap */ 0)
enum { NAME_END = 1, LINKS_INSTANCES = false };
#else
#include <wasm.h>
#define LENGTH(vector) ((vector).size)
#define VECTOR(length, elements) {.size = length, .data = elements}
enum { NAME_END = 0, LINKS_INSTANCES = true };
#endif

#define REPLY(...) (printf("@tailcheck " __VA_ARGS__), putchar('\n'), (void)fflush(stdout))

// One thing that the case has made: a module, an instance, a registered name or a host function.
typedef struct Item {
  struct Item *older, *registered;
  long id;
  wasm_name_t name;
  wasm_module_t *module;
  wasm_instance_t *instance;
  wasm_exporttype_vec_t export_types;
  wasm_extern_vec_t exports;
  wasm_func_t *host;
} Item;

static wasm_store_t *store;
static Item *items;
static bool host_trapped;

static Item *new_item(long id) {
  Item *item = malloc(sizeof *item);
  *item = (Item){.older = items, .id = id};
  return items = item;
}

static Item *find_item(long id) {
  Item *item = items;
  while (item && item->id != id) item = item->older;
  return item;
}

static char *next_word(void) { return strtok(NULL, " \n"); }

// Decodes the next word in place.
static wasm_byte_vec_t next_bytes(void) {
  char *word = next_word();
  size_t size = strlen(word) / 2;
  for (size_t i = 0; i < size; i++) word[i] = (char)strtol((char[]){word[2 * i + 1], word[2 * i + 2], 0}, NULL, 16);
  return (wasm_byte_vec_t)VECTOR(size, word);
}

static bool same(const wasm_name_t *engines, const wasm_name_t *ours) {
  if (LENGTH(*engines) != ours->size + NAME_END) return false;
  return ours->size == 0 || memcmp(engines->data, ours->data, ours->size) == 0;
}

static wasm_extern_t *find_export(const Item *item, const wasm_name_t *name) {
  for (size_t i = 0; item && i < LENGTH(item->exports); i++)
    if (same(wasm_exporttype_name(item->export_types.data[i]), name)) return item->exports.data[i];
  return NULL;
}

static bool is_narrow(wasm_valkind_t kind) { return kind == WASM_I32 || kind == WASM_F32; }
static uint64_t bits_of(wasm_val_t value) { return is_narrow(value.kind) ? (uint32_t)value.of.i32 : (uint64_t)value.of.i64; }

static wasm_val_t value_of(wasm_valkind_t kind, uint64_t bits) {
  return is_narrow(kind) ? (wasm_val_t){.kind = kind, .of.i32 = (int32_t)bits}
                         : (wasm_val_t){.kind = kind, .of.i64 = (int64_t)bits};
}

// The type that a letter in a host function's name stands for.
static wasm_valkind_t kind_of(char letter) {
  return letter == 'i' ? WASM_I32 : letter == 'I' ? WASM_I64 : letter == 'f' ? WASM_F32 : WASM_F64;
}

static uint64_t absorb(uint64_t sum, uint64_t bits) {
  uint64_t product = (sum ^ bits) * 0x9e3779b97f4a7c15;
  return (product << 31 | product >> 33) + 1;
}

static wasm_trap_t *run_host(void *name, const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  if (strncmp(name, "trap", 4) == 0) {
    host_trapped = true;
    return wasm_trap_new(store, &(wasm_message_t)VECTOR(sizeof "host trap", "host trap"));
  }
  uint64_t sum = 0;
  for (size_t i = 0; i < LENGTH(*args); i++) {
    wasm_val_t arg = args->data[i];
    bool is_nan = arg.kind == WASM_F32 ? isnan(arg.of.f32) : arg.kind == WASM_F64 && isnan(arg.of.f64);
    sum = absorb(sum, is_nan ? 0 : bits_of(arg));
  }
  wasm_val_t *result = results->data;
  for (const char *letter = strrchr(name, '_') + 1; *letter; letter++, result++) {
    *result = value_of(kind_of(*letter), sum = absorb(sum, 0));
    if (*letter == 'f') result->of.f32 = (uint16_t)sum;
    if (*letter == 'F') result->of.f64 = (uint16_t)sum;
  }
  return NULL;
}

// An import that is not registered is a host function. Of those, the `call` family needs references.
static wasm_extern_t *find_import(const wasm_importtype_t *import, const char **failure) {
  const wasm_name_t *module = wasm_importtype_module(import), *name = wasm_importtype_name(import);
  for (Item *item = items; item; item = item->older) {
    if (!item->name.data || !same(module, &item->name)) continue;
    if (!LINKS_INSTANCES) return *failure = "unsupported an import from another instance", NULL;
    return find_export(item->registered, name);
  }
  if (name->data[0] == 'c') return *failure = "unsupported a host function that calls back", NULL;
  const wasm_functype_t *type = wasm_externtype_as_functype_const(wasm_importtype_type(import));
  Item *item = new_item(0);
  item->host = wasm_func_new_with_env(store, type, run_host, strndup(name->data, name->size), free);
  return wasm_func_as_extern(item->host);
}

// Passes on the engine's words. Where a backtrace comes first, they are the last line.
static void reply_trap(wasm_trap_t *trap) {
  wasm_message_t message = {0};
  wasm_trap_message(trap, &message);
  char *text = strndup(message.data, message.size), *words = text;
  for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n")) words = line + strspn(line, " ");
  REPLY("trap%s %s", host_trapped ? ":host-trap" : "", words);
  free(text), wasm_byte_vec_delete(&message), wasm_trap_delete(trap);
}

static void instantiate(long id, const wasm_module_t *module) {
  wasm_importtype_vec_t types = {0};
  wasm_module_imports(module, &types);
  size_t count = LENGTH(types), found = 0;
  wasm_extern_t *imports[count + 1];
  const char *failure = "unlinkable an import is missing or of another type";
  while (found < count && (imports[found] = find_import(types.data[found], &failure))) found++;
  wasm_trap_t *trap = NULL;
  wasm_extern_vec_t list = VECTOR(count, imports);
  wasm_instance_t *instance = found < count ? NULL : wasm_instance_new(store, module, &list, &trap);
  wasm_importtype_vec_delete(&types);
  if (trap) return reply_trap(trap);
  if (!instance) return REPLY("%s", failure);
  new_item(id)->instance = instance;
  wasm_module_exports(module, &items->export_types);
  wasm_instance_exports(instance, &items->exports);
  REPLY("ok");
}

// Calls a function with the arguments that are left on the line, or reads a global.
static void use_export(wasm_extern_t *export) {
  if (!export) return REPLY("unsupported an export that the engine does not list under its name");
  wasm_func_t *function = wasm_extern_kind(export) == WASM_EXTERN_FUNC ? wasm_extern_as_func(export) : NULL;
  size_t arity = function ? wasm_func_param_arity(function) : 0;
  size_t count = function ? wasm_func_result_arity(function) : 1;
  wasm_val_t args[arity + 1], results[count + 1];
  for (size_t i = 0; i < arity; i++) {
    const char *word = next_word();
    args[i] = value_of(kind_of(word[1] == '3' ? word[0] : word[0] - 'a' + 'A'), strtoull(word + 4, NULL, 16));
  }
  wasm_val_vec_t in = VECTOR(arity, args), out = VECTOR(count, results);
  wasm_trap_t *trap = function ? wasm_func_call(function, &in, &out) : NULL;
  if (trap) return reply_trap(trap);
  if (!function) wasm_global_get(wasm_extern_as_global(export), results);
  static const char *const types[] = {[WASM_I32] = "i32", [WASM_I64] = "i64", [WASM_F32] = "f32", [WASM_F64] = "f64"};
  printf("@tailcheck ok");
  for (size_t i = 0; i < count; i++) printf(" %s:%" PRIx64, types[results[i].kind], bits_of(results[i]));
  putchar('\n'), fflush(stdout);
}

static void run_command(const char *verb) {
  long id = atol(next_word());
  host_trapped = false;
  if (strcmp(verb, "instantiate") == 0) {
    Item *definition = find_item(atol(next_word()));
    return definition ? instantiate(id, definition->module) : REPLY("not-run");
  }
  wasm_byte_vec_t bytes = next_bytes();
  if (strcmp(verb, "module") == 0 || strcmp(verb, "define") == 0) {
    wasm_module_t *module = wasm_module_new(store, &bytes);
    if (!module) return REPLY("rejected the engine gives no cause");
    new_item(verb[0] == 'd' ? id : 0)->module = module;
    return verb[0] == 'd' ? REPLY("ok") : instantiate(id, module);
  }
  Item *instance = find_item(id);
  if (strcmp(verb, "register") == 0) {
    new_item(0)->registered = instance;
    items->name = (wasm_name_t){.size = bytes.size, .data = memcpy(malloc(bytes.size + 1), bytes.data, bytes.size)};
    return REPLY("%s", instance ? "ok" : "not-run");
  }
  instance ? use_export(find_export(instance, &bytes)) : REPLY("not-run");
}

static void drop_store(void) {
  for (Item *item; (item = items); free(item->name.data), free(item)) {
    items = item->older;
    if (item->instance) wasm_extern_vec_delete(&item->exports), wasm_exporttype_vec_delete(&item->export_types);
    if (item->instance) wasm_instance_delete(item->instance);
    if (item->module) wasm_module_delete(item->module);
    if (item->host) wasm_func_delete(item->host);
  }
  wasm_store_delete(store);
}

int main(int argc, char **argv) {
  wasm_engine_t *engine = wasm_engine_new();
  store = wasm_store_new(engine);
  char *line = NULL;
  for (size_t capacity = 0; getline(&line, &capacity, stdin) > 0;) {
    const char *verb = strtok(line, " \n");
    if (strcmp(verb, "tailcheck") == 0) {
      REPLY("carries nan");
      REPLY("ready 1 %s", argc > 1 ? argv[1] : "an engine behind wasm.h");
    } else if (strcmp(verb, "end") == 0) {
      drop_store();
      store = wasm_store_new(engine);
      REPLY("done");
    } else {
      run_command(verb);
    }
  }
  free(line), drop_store(), wasm_engine_delete(engine);
}
