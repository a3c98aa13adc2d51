/* Runs one kernel in stereo, on a machine that has no Python: `run_kernel NAME JOB OUTPUT`.
 * compare.py writes the job, as doubles. The output is floats, one channel after the other. */
#include <stdio.h>
#include <stdlib.h>

enum { CHANNELS = 2, BLOCK_FRAMES = 1000 }; /* The block is no whole number of ticks or vectors. */

void *wg_create(const char *, const double *, double, int);
void wg_declare(void *, int, double, double, double);
void wg_declare_timing(void *, int, int, int);
void wg_set_curves(void *, int, double, const double *, int, const double *, int);
void wg_send(void *, size_t, int, int, int);
void wg_process(void *, const float **, float **, size_t);

static const double *job;

/* Return the job's next list, which is its length and then its numbers. */
static const double *next_list(int *length) {
    const double *numbers = job + 1;
    *length = job[0];
    job = numbers + *length;
    return numbers;
}

static const double *read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) return NULL;
    const long size = ftell(file);
    void *bytes = malloc(size);
    rewind(file);
    return bytes && fread(bytes, size, 1, file) ? bytes : NULL;
}

static void set_parameters(void *effect) {
    for (int index = 0, count = *job++; index < count; index++) {
        int length, points, keys;
        const double *p = next_list(&length);
        const double *curve = next_list(&points), *key_curve = next_list(&keys);
        wg_declare(effect, index, p[0], p[1], p[2]);
        wg_declare_timing(effect, index, p[3], p[4]);
        wg_set_curves(effect, index, p[5], curve, points / 2, key_curve, keys / 2);
    }
}

int main(int count, char **arguments) {
    int length, samples;
    if (count != 4 || !(job = read_file(arguments[2]))) return EXIT_FAILURE;
    const double rate = *job++;
    void *effect = wg_create(arguments[1], next_list(&length), rate, CHANNELS);
    if (!effect) return EXIT_FAILURE;
    set_parameters(effect);
    const double *message = next_list(&length), *end = message + length; /* a frame and 3 bytes */
    const double *input = next_list(&samples);
    float *audio = malloc(samples * sizeof(float));
    for (int i = 0; i < samples; i++) audio[i] = input[i];

    for (int at = 0, frames = samples / CHANNELS; at < frames; at += BLOCK_FRAMES) {
        float *sides[CHANNELS] = {audio + at, audio + frames + at};
        for (; message < end && message[0] < at + BLOCK_FRAMES; message += 4)
            wg_send(effect, message[0] - at, message[1], message[2], message[3]);
        const int left = frames - at;
        wg_process(effect, (const float **)sides, sides, left < BLOCK_FRAMES ? left : BLOCK_FRAMES);
    }
    FILE *output = fopen(arguments[3], "wb");
    return !(output && fwrite(audio, sizeof(float), samples, output) && fclose(output) == 0);
}
