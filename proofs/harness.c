/* Makes one step of the kernel's pool for each line of input, for vectors.py.
 *
 * In: u or r, then z, m, two operands, and 16 bytes of source as two words.
 * Out: 1 or 0 for success, the value, z, m, and the bits that were taken.
 */

#include <Python.h>
#include <inttypes.h>
#include <stdbool.h>

#include "_state.h"

int main(void)
{
    char step;
    u64 z, m, first, second, words[2];
    while (scanf(" %c %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64 " %" SCNu64, &step,
                 &z, &m, &first, &second, words, words + 1) == 7) {
        uint8_t bytes[16];
        for (int i = 0; i < 16; i++)
            bytes[i] = (uint8_t)(words[i / 8] >> (56 - 8 * (i % 8)));
        State state = {.z = z, .m = m};
        u64 value = 0;
        bool is_done = true;
        if (step == 'u')
            is_done = uniform(&state, (Source){.bytes = bytes, .length = 16}, first, &value);
        else
            recycle(&state, first, second);
        printf("%d %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRId64 "\n", is_done, value, state.z,
               state.m, state.bit);
    }
    return 0;
}
