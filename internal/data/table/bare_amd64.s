#include "go_asm.h"
#include "textflag.h"

// The 32 bytes at tails+n keep the values of the last n digits of a vector. Their top bits also steer a blend.
DATA tails<>+32(SB)/8, $0x8F8F8F8F8F8F8F8F
DATA tails<>+40(SB)/8, $0x8F8F8F8F8F8F8F8F
DATA tails<>+48(SB)/8, $0x8F8F8F8F8F8F8F8F
DATA tails<>+56(SB)/8, $0x8F8F8F8F8F8F8F8F
GLOBL tails<>(SB), RODATA|NOPTR, $64

DATA factors<>+0(SB)/4, $0x30303030  // '0'
DATA factors<>+4(SB)/4, $0x76767676  // sets the top bit of a byte above 9
DATA factors<>+8(SB)/4, $0x010A010A  // 10 and 1
DATA factors<>+12(SB)/4, $0x00010064 // 100 and 1
DATA factors<>+16(SB)/4, $0x00012710 // 10,000 and 1
GLOBL factors<>(SB), RODATA|NOPTR, $20

#define NON_DIGITS(offset, bits) \
	VPXOR     offset(SI), Y8, Y0; \
	VPADDUSB  Y9, Y0, Y0;         \
	VPMOVMSKB Y0, bits

// func scanVectors(r *run, text []byte, pos, most int, one *uint64) (count, next int)
//
// DI is r, SI the field, R8 the count, R9 1 for a minus sign, R10 the field's length, R11 its decimals,
// R12 tails, R13 one, and R14 the byte that ends the field.
TEXT ·scanVectors(SB), NOSPLIT, $0-72
	MOVQ         r+0(FP), DI
	MOVQ         text_base+8(FP), SI
	ADDQ         pos+32(FP), SI
	MOVQ         one+48(FP), R13
	LEAQ         tails<>(SB), R12
	XORL         R8, R8
	VPBROADCASTD factors<>+0(SB), Y8
	VPBROADCASTD factors<>+4(SB), Y9
	VPBROADCASTD factors<>+8(SB), Y10
	VPBROADCASTD factors<>+12(SB), Y11
	VPBROADCASTD factors<>+16(SB), Y12
	NON_DIGITS(0, AX)

field:
	// AX has a bit for each byte that is neither a digit nor the sign. R15 looks twice as
	// far, and will give the next field its bits, so that it need not wait for a load.
	NON_DIGITS(0, R15)
	NON_DIGITS(32, BX)
	SHLQ  $32, BX
	ORQ   BX, R15
	XORL  R9, R9
	CMPB  (SI), $'-'
	SETEQ R9
	XORL  R9, AX

	// CX is the number of whole digits: from 1 to exactDigits, with no zero before another.
	TZCNTL  AX, R10
	MOVL    R10, CX
	SUBL    R9, CX
	LEAL    -1(CX), BX
	CMPL    BX, $const_exactDigits
	JAE     done
	MOVWLZX (SI)(R9*1), BX
	ROLW    $8, BX
	SUBL    $0x3030, BX
	CMPL    BX, $9
	JBE     done
	MOVBLZX (SI)(R10*1), R14
	CMPB    R14, run_mark(DI)
	JNE     integer

	BLSRL   AX, AX
	JZ      done
	LEAL    1(R10), BX
	TZCNTL  AX, R10
	MOVL    R10, R11
	SUBL    BX, R11
	JZ      done
	ADDL    R11, CX
	MOVBLZX (SI)(R10*1), R14

	// Y0 ends with the digits. Those before the mark are loaded a byte later, which closes its gap.
	VMOVDQU   -33(SI)(R10*1), Y0
	VMOVDQU   (R12)(R11*1), Y1
	VPBLENDVB Y1, -32(SI)(R10*1), Y0, Y0

	// The form counts the decimals if the last is a zero.
	XORL    BX, BX
	CMPB    -1(SI)(R10*1), $'0'
	CMOVLEQ R11, BX

digits:
	CMPB R14, run_delimiter(DI)
	JEQ  ended
	CMPB R14, $'\n'
	JNE  done

ended:
	MOVB BX, run_forms(DI)(R8*1)

	// Join the digits into pairs, fours and eights, and those into AX, if there are at most 19.
	VPAND        (R12)(CX*1), Y0, Y0
	VPMADDUBSW   Y10, Y0, Y0
	VPMADDWD     Y11, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKUSDW    X1, X0, X0
	VPMADDWD     X12, X0, X0
	VMOVQ        X0, AX
	VPEXTRQ      $1, X0, BX
	RORXQ        $32, AX, AX
	CMPQ         AX, $1000
	JAE          done
	MOVQ         $10000000000000000, CX
	IMULQ        CX, AX
	MOVL         BX, CX
	IMUL3Q       $100000000, CX, CX
	SHRQ         $32, BX
	ADDQ         BX, CX
	ADDQ         CX, AX
	JZ           rounded

	// This is roundProduct, with the power in R11, high in AX, and zeros + short in CX.
	NEGQ   R11
	LZCNTQ AX, CX
	SHLXQ  CX, AX, DX
	MULXQ  (R13)(R11*8), BX, AX
	LZCNTQ AX, BX
	SHLXQ  BX, AX, AX
	ADDQ   BX, CX
	LEAL   -1021(AX), BX
	TESTL  $2044, BX
	JZ     done
	IMUL3Q $217706, R11, R11
	SARQ   $16, R11
	ADDQ   $(64+1023-1), R11
	SUBQ   CX, R11
	SHLQ   $52, R11
	SHRQ   $10, AX
	INCQ   AX
	SHRQ   $1, AX
	ADDQ   R11, AX

rounded:
	SHLQ $63, R9
	ORQ  R9, AX
	MOVQ AX, run_values(DI)(R8*8)
	INCQ R8
	INCQ R10
	ADDQ R10, SI
	SHRXQ R10, R15, AX
	CMPB R14, $'\n'
	JEQ  done
	CMPQ R8, most+40(FP)
	JLT  field

done:
	SUBQ text_base+8(FP), SI
	MOVQ R8, count+56(FP)
	MOVQ SI, next+64(FP)
	VZEROUPPER
	RET

integer:
	VMOVDQU -32(SI)(R10*1), Y0
	XORL    R11, R11
	XORL    BX, BX
	JMP     digits
