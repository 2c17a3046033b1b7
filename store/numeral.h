/* Numbers as spreadsheets of any country write them. One cell may not show whether its mark is
 * decimal or stands between thousands; the file's other cells then have to. */
#ifndef FLO_STORE_NUMERAL_H
#define FLO_STORE_NUMERAL_H

#include <stdbool.h>

typedef struct {
    double value;  /* Finite. */
    char mark;     /* The decimal mark that this reading takes: '.', ',' or 0 for either. */
    bool doubtful; /* As 1,234 is: the mark could be between thousands. */
} flo_numeral;

/* False unless all of the text is a number, such as -1.5e3, 1,5, 1.234,5, 1 234 or 5%. */
bool flo_numeral_read(const char *text, flo_numeral *numeral);

#endif
