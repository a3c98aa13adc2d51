/* The storage for memo.pxd, since a .pxd file cannot have variables. Unused pages cost nothing. */
#ifndef WG_MEMO_H
#define WG_MEMO_H

#include <stdint.h>

#define WG_MEMOS 34
#define WG_MEMO_BYTES 32768

typedef struct {
    int64_t state;
    char data[WG_MEMO_BYTES];
} wg_memo;

static inline wg_memo *wg_memo_at(int number) {
    static wg_memo memos[WG_MEMOS];
    return &memos[number];
}

#endif
