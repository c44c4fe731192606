#include "textflag.h"

// func Prefetch(values []float64)
TEXT ·Prefetch(SB), NOSPLIT, $0-24
	MOVD values_base+0(FP), R0
	MOVD values_len+8(FP), R1
	ADD  R1<<3, R0, R1
	AND  $-64, R0

line:
	PRFM (R0), PLDL2KEEP
	ADD  $64, R0
	CMP  R1, R0
	BLO  line
	RET
