package main

import (
	"fmt"
	"log"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	. "github.com/mmcloughlin/avo/operand"
)

// The vector registers that hold nothing of a NEON kernel's for long.
const (
	spareVector   = 30 // horner's
	operandVector = 31 // an operand that amd64 takes from memory
)

// encoding is an instruction, most of which Go's assembler lacks. Its registers
// D, N and M go in at bits 0, 5 and 16 of the word.
type encoding struct {
	word   uint32
	syntax string
}

// lanewise holds the instructions op(m, n, d) that have a counterpart. Given a
// NaN, VMAXPD and VMINPD return m, and these return the NaN. The kernels pass as
// m whatever must keep its NaN, and nowhere need one dropped.
var lanewise = map[string]encoding{
	"VADDPD":       {0x4e60d400, "fadd D.2d, N.2d, M.2d"},
	"VSUBPD":       {0x4ee0d400, "fsub D.2d, N.2d, M.2d"},
	"VMULPD":       {0x6e60dc00, "fmul D.2d, N.2d, M.2d"},
	"VDIVPD":       {0x6e60fc00, "fdiv D.2d, N.2d, M.2d"},
	"VMAXPD":       {0x4e60f400, "fmax D.2d, N.2d, M.2d"},
	"VMINPD":       {0x4ee0f400, "fmin D.2d, N.2d, M.2d"},
	"VFMADD231PD":  {0x4e60cc00, "fmla D.2d, N.2d, M.2d"},
	"VFNMADD231PD": {0x4ee0cc00, "fmls D.2d, N.2d, M.2d"},
	"VANDPD":       {0x4e201c00, "and D.16b, N.16b, M.16b"},
	"VORPD":        {0x4ea01c00, "orr D.16b, N.16b, M.16b"},
	"VPADDQ":       {0x4ee08400, "add D.2d, N.2d, M.2d"},
	"VUNPCKLPD":    {0x4ec03800, "zip1 D.2d, N.2d, M.2d"},
	"VUNPCKHPD":    {0x4ec07800, "zip2 D.2d, N.2d, M.2d"},
}

// byElement holds the instructions of neonOnly.
var byElement = map[string]encoding{
	"FMLA": {0x4fc01000, "fmla D.2d, N.2d, M.d[0]"},
	"FMLS": {0x4fc05000, "fmls D.2d, N.2d, M.d[0]"},
}

var (
	movi  = encoding{0x6f00e400, "movi D.2d, #0"}
	dup   = encoding{0x4e080400, "dup D.2d, N.d[0]"}
	fneg  = encoding{0x6ee0f800, "fneg D.2d, N.2d"}
	not   = encoding{0x6e205800, "mvn D.16b, N.16b"}
	bit   = encoding{0x6ea01c00, "bit D.16b, N.16b, M.16b"}
	fcmeq = encoding{0x4e60e400, "fcmeq D.2d, N.2d, M.2d"}
	fcmgt = encoding{0x6ee0e400, "fcmgt D.2d, N.2d, M.2d"}
)

func shl(by U8) encoding {
	return encoding{0x4f005400 | (64+uint32(by))<<16, fmt.Sprint("shl D.2d, N.2d, #", by)}
}

func ushr(by U8) encoding {
	return encoding{0x6f000400 | (128-uint32(by))<<16, fmt.Sprint("ushr D.2d, N.2d, #", by)}
}

func copyLane(l uint32) encoding {
	return encoding{0x6e080400 | l<<20 | l<<14, fmt.Sprintf("mov D.d[%d], N.d[%d]", l, l)}
}

// neonOnly emits a multiply-add by factor's first lane, which amd64 lacks.
func neonOnly(opcode string, x, factor, sum Op) {
	operands := []Op{x, factor, sum}
	Instruction(&ir.Instruction{Opcode: opcode, Operands: operands, Inputs: operands, Outputs: []Op{sum}})
}

// encode emits an instruction on the registers D, N and M, as far as it has them.
func (t *translation) encode(e encoding, registers ...int) {
	for i, r := range registers {
		e.word |= uint32(r) << []int{0, 5, 16}[i]
		e.syntax = strings.Replace(e.syntax, "DNM"[i:i+1], fmt.Sprint("v", r), 1)
	}
	t.emit("WORD", fmt.Sprintf("$0x%08x // %s", e.word, e.syntax))
}

func float(r int) string { return fmt.Sprint("F", r) }

// source returns the register that holds x, which the opcode loads if need be.
func (t *translation) source(opcode string, x Op) int {
	if m, ok := x.(Mem); ok {
		t.emit(opcode, t.address(m), float(operandVector))
		return operandVector
	}
	return index(x)
}

// transfer emits a load or a store. A load of one number clears the other lane.
func (t *translation) transfer(opcode string, from, to Op) {
	m, load := from.(Mem)
	if !load {
		t.emit(opcode, float(index(from)), t.address(to.(Mem)))
		return
	}
	if opcode == "FMOVD" && m.Scale == 1 && m.Disp == 0 { // FMOVQ takes no index
		t.emit(opcode, fmt.Sprintf("(%s)(%s)", general(m.Base), general(m.Index)), float(index(to)))
		return
	}
	t.emit(opcode, t.address(m), float(index(to)))
}

func (t *translation) scalar(op string, x []Op) bool {
	f := func(i int) string { return float(t.source("FMOVD", x[i])) }
	switch op {
	case "VMOVSD":
		t.transfer("FMOVD", x[0], x[1])
	case "VMULSD":
		t.emit("FMULD", f(0), f(1), f(2))
	case "VDIVSD":
		t.emit("FDIVD", f(0), f(1), f(2))
	case "VSQRTSD":
		t.emit("FSQRTD", f(0), f(2))
	case "VFNMADD231SD":
		t.emit("FMSUBD", f(0), f(2), f(1), f(2))
	case "VUCOMISD":
		t.emit("FCMPD", f(0), f(1))
	default:
		return false
	}
	return true
}

func (t *translation) vector(op string, x []Op) bool {
	v := func(i int) int { return t.source("FMOVQ", x[i]) }
	if e, ok := lanewise[op]; ok {
		t.encode(e, v(2), v(1), v(0))
		return true
	}
	switch {
	case op == "FMLA" || op == "FMLS":
		t.encode(byElement[op], v(2), v(0), v(1))
	case op == "VMOVUPD" && (IsMem(x[0]) || IsMem(x[1])):
		t.transfer("FMOVQ", x[0], x[1])
	case op == "VMOVUPD":
		t.copyVector(v(0), v(1))
	case op == "VBROADCASTSD":
		t.encode(dup, v(1), t.source("FMOVD", x[0]))
	case op == "VXORPD" && x[0] == x[1]:
		t.encode(movi, v(2))
	case op == "VPSLLQ":
		t.encode(shl(x[0].(U8)), v(2), v(1))
	case op == "VPSRLQ":
		t.encode(ushr(x[0].(U8)), v(2), v(1))
	case op == "VFMADD213PD":
		t.copyVector(v(0), operandVector)
		t.multiplyOnto(v(1), v(2))
	case op == "VFMSUB213PD":
		t.encode(fneg, operandVector, v(0))
		t.multiplyOnto(v(1), v(2))
	case op == "VCMPPD":
		t.compare(x[0].(U8), v(2), v(1), v(3))
	case op == "VBLENDVPD" && x[2] == x[3]:
		t.encode(bit, v(3), v(1), v(0))
	case op == "VBLENDPD" && x[2] == x[3]:
		for lane := range uint32(2) {
			if x[0].(U8)>>lane&1 == 1 {
				t.encode(copyLane(lane), v(3), v(1))
			}
		}
	default:
		return false
	}
	return true
}

func (t *translation) copyVector(from, to int) {
	if from != to {
		t.encode(lanewise["VORPD"], to, from, from)
	}
}

// multiplyOnto sets p to p·x plus what operandVector holds.
func (t *translation) multiplyOnto(x, p int) {
	t.encode(lanewise["VFMADD231PD"], operandVector, p, x)
	t.copyVector(operandVector, p)
}

func (t *translation) compare(predicate U8, x, y, mask int) {
	switch predicate {
	case equal:
		t.encode(fcmeq, mask, x, y)
	case less:
		t.encode(fcmgt, mask, y, x)
	case notLess:
		t.encode(fcmgt, mask, y, x)
		t.encode(not, mask, mask)
	default:
		log.Fatalf("the predicate %d has no translation to arm64", predicate)
	}
}
