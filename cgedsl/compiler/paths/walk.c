/* Walks every path from a row's node back to the columns, and adds up the products of the slopes. See `walk.py`. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* One stage of the tape. Its operands are equally long, and each of their values is an edge. */
typedef struct {
    intptr_t first_node, first_operand, operands;
    const int32_t *const *sources; /* For each operand, the node of each value. */
    const int32_t *starts;         /* Where each node's values begin in `order`. Null if node i has value i alone. */
    const int32_t *order;          /* The values by node. Null if they are in that order already. */
} Stage;

/* A sparse matrix in compressed rows. */
typedef struct { int32_t *starts, *columns; double *values; } Matrix;

/* The end of a path so far. The role of a node is its column if it has one, else -2 less its stage's number, or -1. */
typedef struct { double product; int32_t node, role; } End;

/* Extending many paths in one go lets the processor wait for many parts of the memory at once. */
enum { AT_ONCE = 128 };

typedef struct { End *ends; intptr_t count, room; } Stack;

/* Pushes the ends that are one edge further, as yet without their roles. Returns 0 if there is no memory. */
static inline int extend(Stack *stack, End end, const Stage *stage, const double *const *slopes) {
    const intptr_t own = end.node - stage->first_node, operands = stage->operands;
    const intptr_t from = stage->starts ? stage->starts[own] : own, to = stage->starts ? stage->starts[own + 1] : own + 1;
    const intptr_t count = stack->count + (to - from) * operands;
    if (count > stack->room) {
        End *larger = realloc(stack->ends, 2 * count * sizeof(End));
        if (!larger) return 0;
        stack->ends = larger, stack->room = 2 * count;
    }
    End *next = stack->ends + stack->count;
    for (intptr_t at = from; at < to; at++) {
        const intptr_t value = stage->order ? stage->order[at] : at;
        for (intptr_t operand = 0; operand < operands; operand++, next++) {
            next->node = stage->sources[operand][value];
            next->product = slopes ? end.product * slopes[stage->first_operand + operand][value] : 0;
        }
    }
    stack->count = count;
    return 1;
}

/* Fills these rows of two matrices: one with the columns before `split`, and one with the others.

   The slopes are by operand. Without them, it only puts each row's number of entries at starts[row + 1]. The last
   three arguments have room for every column, and `last_row` holds -1. Returns 0 if there is no memory. */
int fill_rows(intptr_t first, intptr_t last, intptr_t split, const intptr_t *nodes, const int32_t *stage_of_row,
              const Stage *stages, const int32_t *roles, const double *const *slopes, const Matrix *matrices,
              double *sums, int32_t *last_row, int32_t *reached) {
    Stack stack = {NULL, 0, 0};
    for (intptr_t row = first; row < last; row++) {
        End taken[AT_ONCE];
        intptr_t count = stage_of_row[row] >= 0, columns = 0;
        taken[0] = (End){1, (int32_t)nodes[row], -2 - stage_of_row[row]};
        while (count) {
            intptr_t kept = stack.count;
            for (intptr_t at = 0; at < count; at++) {
                if (!extend(&stack, taken[at], stages + (-2 - taken[at].role), slopes)) return free(stack.ends), 0;
            }
            for (intptr_t at = kept; at < stack.count; at++) stack.ends[at].role = roles[stack.ends[at].node];
            for (intptr_t at = kept; at < stack.count; at++) {
                const End end = stack.ends[at];
                if (end.role < -1) {
                    stack.ends[kept++] = end;
                } else if (end.role >= 0 && last_row[end.role] == row) {
                    sums[end.role] += end.product;
                } else if (end.role >= 0) {
                    last_row[end.role] = (int32_t)row, sums[end.role] = end.product, reached[columns++] = end.role;
                }
            }
            count = kept < AT_ONCE ? kept : AT_ONCE;
            stack.count = kept - count;
            if (count) memcpy(taken, stack.ends + stack.count, count * sizeof(End));
        }
        int32_t counts[2] = {0, 0};
        for (intptr_t at = 0; at < columns; at++) {
            const int32_t column = reached[at], side = column >= split, rank = counts[side]++;
            if (!slopes) continue;
            const Matrix *matrix = matrices + side;
            matrix->columns[matrix->starts[row] + rank] = column - (side ? split : 0);
            matrix->values[matrix->starts[row] + rank] = sums[column];
        }
        if (!slopes) matrices[0].starts[row + 1] = counts[0], matrices[1].starts[row + 1] = counts[1];
    }
    free(stack.ends);
    return 1;
}
