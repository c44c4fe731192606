#include "textflag.h"

// func Prefetch(values []float64)
TEXT ·Prefetch(SB), NOSPLIT, $0-24
	MOVQ values_base+0(FP), AX
	MOVQ values_len+8(FP), CX
	LEAQ (AX)(CX*8), CX
	ANDQ $-64, AX

line:
	PREFETCHT1 (AX)
	ADDQ       $64, AX
	CMPQ       AX, CX
	JB         line
	RET
