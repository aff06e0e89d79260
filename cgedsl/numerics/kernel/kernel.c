/* Runs a recorded list of array operations on one block of memory. `library.py` loads it. */

#include <stdint.h>

/* NumPy's own inner loops compute the functions whose last digit differs between libraries. */
typedef void (*Loop)(char **arguments, const intptr_t *count, const intptr_t *strides, void *data);
typedef struct { Loop loop; void *data; intptr_t operands; } Ufunc;

/* The order is that of `OPERATIONS` in `library.py`. Those from FIRST_UFUNC on are NumPy's. */
enum {
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATIVE, ABSOLUTE, MINIMUM, MAXIMUM, WHERE, ISNAN, ISFINITE, SIGN,
    EQUAL, NOT_EQUAL, LESS, LESS_EQUAL, GREATER, GREATER_EQUAL, AND, OR, NOT, SUM, PROD, MIN, MAX, FIRST_UFUNC
};

/* `a`, `b` and `c` say where each operand's list of places begins. A reduction has its groups at `b`.
   The places of a `plain` operand follow each other, which lets the processor take several values at once. */
typedef struct { int32_t operation, count, result, size, a, b, c, is_b_scalar, plain; } Instruction;
enum { PLAIN_B = 2, ALL_PLAIN = 7 }; /* There is a bit for each operand. */

static inline double least(double a, double b) { return a < b || a != a ? a : b; }
static inline double greatest(double a, double b) { return a > b || a != a ? a : b; }

#define LOOP(first, second, third, value) \
    for (intptr_t i = 0; i < count; i++) { \
        const double A = first, B = second, C = third; \
        (void)B, (void)C, result[i] = (value); \
    }
#define EACH(value) LOOP(memory[a[i]], memory[b[i]], memory[c[i]], value) break
/* Only for the frequent operations, since each loop takes time to compile. */
#define QUICKLY(value) \
    if (step->plain == ALL_PLAIN) LOOP(as[i], bs[i], cs[i], value) \
    else if (step->plain & PLAIN_B) LOOP(memory[a[i]], bs[i], memory[c[i]], value) \
    else LOOP(memory[a[i]], memory[b[i]], memory[c[i]], value) \
    break
/* A group's values mostly follow each other, and its result stays in a register while they do. */
#define FOLD(identity, value) \
    for (intptr_t i = 0; i < step->size; i++) result[i] = (identity); \
    for (intptr_t i = 0; i < count;) { \
        const int32_t group = b[i]; \
        double GROUP = result[group]; \
        do { \
            const double A = memory[a[i]]; \
            GROUP = (value); \
        } while (++i < count && b[i] == group); \
        result[group] = GROUP; \
    } \
    break

/* `scratch` has room for twice the longest operand, and 16 more. */
void run(const Instruction *step, const Instruction *end, const int32_t *places, double *memory, double *scratch,
         const Ufunc *ufuncs) {
    for (; step < end; step++) {
        const intptr_t count = step->count;
        const int32_t *a = places + step->a, *b = places + step->b, *c = places + step->c;
        const double *as = count ? memory + *a : 0, *bs = count ? memory + *b : 0, *cs = count ? memory + *c : 0;
        double *restrict result = memory + step->result;
        switch (step->operation) {
        case ADD: QUICKLY(A + B);
        case SUBTRACT: QUICKLY(A - B);
        case MULTIPLY: QUICKLY(A * B);
        case DIVIDE: QUICKLY(A / B);
        case NEGATIVE: EACH(-A);
        case ABSOLUTE: EACH(__builtin_fabs(A));
        case MINIMUM: EACH(least(A, B));
        case MAXIMUM: EACH(greatest(A, B));
        case WHERE: QUICKLY(A != 0 ? B : C);
        case ISNAN: EACH(A != A);
        case ISFINITE: EACH(A - A == 0);
        case SIGN: EACH(A != A ? A : (A > 0) - (A < 0));
        case EQUAL: QUICKLY(A == B);
        case NOT_EQUAL: EACH(A != B);
        case LESS: EACH(A < B);
        case LESS_EQUAL: EACH(A <= B);
        case GREATER: EACH(A > B);
        case GREATER_EQUAL: EACH(A >= B);
        case AND: EACH(A != 0 && B != 0);
        case OR: EACH(A != 0 || B != 0);
        case NOT: EACH(A == 0);
        case SUM: FOLD(0, GROUP + A);
        case PROD: FOLD(1, GROUP * A);
        case MIN: FOLD(__builtin_inf(), least(GROUP, A));
        case MAX: FOLD(-__builtin_inf(), greatest(GROUP, A));
        default: {
            const Ufunc *ufunc = ufuncs + step->operation - FIRST_UFUNC;
            double *first = scratch + 8, *second = first + count;
            char *arguments[] = {(char *)first, (char *)result, (char *)result};
            intptr_t strides[] = {sizeof(double), sizeof(double), sizeof(double)};
            for (intptr_t i = 0; i < count; i++) first[i] = memory[a[i]];
            if (ufunc->operands == 2) {
                for (intptr_t i = 0; i < count; i++) second[i] = memory[b[i]];
                arguments[1] = (char *)second;
                if (step->is_b_scalar) strides[1] = 0; /* NumPy has shortcuts for a single exponent. */
            }
            ufunc->loop(arguments, &count, strides, ufunc->data);
        }
        }
    }
}
