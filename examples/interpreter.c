// A threaded interpreter: each instruction's handler ends by tail-calling the next one's.
// docs/lowering.md shows how to build it, and how to run it on an engine without tail calls.

#include <stdint.h>

enum Opcode { LOAD, STORE, ADD, MULTIPLY, HALVE, FOLD, JUMP, JUMP_IF_ODD, JUMP_IF_ONE, OPCODES };

struct Instruction {
  enum Opcode opcode;
  int32_t operand;
};

// The machine's registers are the parameters, so the compiler keeps them in the processor's.
#define REGISTERS const struct Instruction *pc, uint64_t value, uint64_t checksum, uint32_t steps

static uint64_t (*const handlers[OPCODES])(REGISTERS);

#define GO_TO(target)                                                                          \
  do {                                                                                         \
    const struct Instruction *next = (target);                                                 \
    if (steps == 0) return checksum;                                                           \
    __attribute__((musttail)) return handlers[next->opcode](next, value, checksum, steps - 1); \
  } while (0)

static uint64_t cells[1];

static uint64_t load(REGISTERS) {
  value = cells[pc->operand];
  GO_TO(pc + 1);
}

static uint64_t store(REGISTERS) {
  cells[pc->operand] = value;
  GO_TO(pc + 1);
}

static uint64_t add(REGISTERS) {
  value += pc->operand;
  GO_TO(pc + 1);
}

static uint64_t multiply(REGISTERS) {
  value *= pc->operand;
  GO_TO(pc + 1);
}

static uint64_t halve(REGISTERS) {
  value /= 2;
  GO_TO(pc + 1);
}

static uint64_t fold(REGISTERS) {
  checksum = checksum * 31 + value;
  GO_TO(pc + 1);
}

static uint64_t jump(REGISTERS) { GO_TO(pc + pc->operand); }

static uint64_t jump_if_odd(REGISTERS) { GO_TO(pc + (value % 2 ? pc->operand : 1)); }

static uint64_t jump_if_one(REGISTERS) { GO_TO(pc + (value == 1 ? pc->operand : 1)); }

static uint64_t (*const handlers[OPCODES])(REGISTERS) = {
    [LOAD] = load,
    [STORE] = store,
    [ADD] = add,
    [MULTIPLY] = multiply,
    [HALVE] = halve,
    [FOLD] = fold,
    [JUMP] = jump,
    [JUMP_IF_ODD] = jump_if_odd,
    [JUMP_IF_ONE] = jump_if_one,
};

// Follows the Collatz sequence from 1, 2, 3 and so on, and folds every term into the checksum.
static const struct Instruction program[] = {
    // Take the next start.
    {LOAD, 0}, {ADD, 1}, {STORE, 0},
    // Look at one term.
    {FOLD, 0}, {JUMP_IF_ONE, -4}, {JUMP_IF_ODD, 3},
    // It is even.
    {HALVE, 0}, {JUMP, -4},
    // It is odd.
    {MULTIPLY, 3}, {ADD, 1}, {JUMP, -7},
};

// The checksum after `steps` instructions, of which there must be at least one.
__attribute__((export_name("run"))) uint64_t run(uint32_t steps) {
  cells[0] = 0;
  return handlers[program->opcode](program, 0, 0, steps - 1);
}
