/* Rolls a million dice, and draws one Poisson variate. Its one optional argument is an endpoint. */
#include <fetchbit.h>
#include <stdio.h>

enum { ROLLS = 1000000 };

int main(int argc, char **argv) {
    static int64_t dice[ROLLS];
    int64_t arrivals, faces[7] = {0};
    fetchbit_param lam = fetchbit_text("lam", "7/2");
    fetchbit *rng;
    if (fetchbit_open(&rng, argc > 1 ? argv[1] : NULL, NULL) ||
        fetchbit_integers(rng, 1, 7, dice, ROLLS) ||
        fetchbit_draw_int64(rng, "poisson", &lam, 1, &arrivals, 1, 1)) {
        fprintf(stderr, "%s\n", fetchbit_error(rng));
        fetchbit_close(rng);
        return 1;
    }
    fetchbit_close(rng);
    for (int i = 0; i < ROLLS; i++) faces[dice[i]]++;
    for (int face = 1; face <= 6; face++) printf("%d: %lld\n", face, (long long)faces[face]);
    printf("arrivals: %lld\n", (long long)arrivals);
}
