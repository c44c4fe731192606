package main

import (
	"fmt"
	"log"
	"math/bits"
	"slices"

	"github.com/mmcloughlin/avo/ir"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avo's sixteen integer registers become R0 to R15, and the translation takes
// three more. So it never touches R18 (Apple's and Windows's), R27 (the
// assembler's), R28 (the goroutine), R29 (the frame pointer) or R30 (the link).
// Go's assembler builds the frames, and keeps the stack aligned.
const (
	valueRegister   = "R19" // an operand that amd64 takes from memory
	addressRegister = "R20" // a base plus an index
	tableRegister   = "R21" // the address of the constants
	tableName       = "constants"
)

// branches gives the conditions that have the same meaning. JCS serves only
// after VUCOMISD, where it means "less, or NaN".
var branches = map[string]string{
	"JEQ": "BEQ", "JNE": "BNE", "JLT": "BLT", "JLE": "BLE", "JGT": "BGT", "JGE": "BGE", "JHI": "BHI", "JCS": "BLT",
}

// comparisons are the instructions whose translations set the flags.
var comparisons = []string{"CMPQ", "CMPB", "TESTQ", "SUBQ", "VUCOMISD"}

// translation is a function's arm64 code.
type translation struct {
	nodes     []ir.Node
	usesTable bool
}

// text is an operand in the syntax of Go's arm64 assembler.
type text string

func (t text) Asm() string { return string(t) }

// translate rewrites a function, whose registers are allocated, for arm64. It
// knows only the instructions that the kernels use, and refuses any other.
func translate(fn *ir.Function) error {
	var t translation
	previous := ""
	for _, node := range fn.Nodes {
		in, ok := node.(*ir.Instruction)
		if !ok {
			t.nodes = append(t.nodes, node)
			previous = ""
			continue
		}
		if (in.IsConditional || in.Opcode == "CMOVQGT") && !slices.Contains(comparisons, previous) {
			return fmt.Errorf("%s: %s must come straight after one of %v", fn.Name, in.Opcode, comparisons)
		}
		op, x := in.Opcode, in.Operands
		if !t.control(op, x) && !t.integer(op, x) && !t.scalar(op, x) && !t.vector(op, x) {
			return fmt.Errorf("%s: %s has no translation to arm64", fn.Name, op)
		}
		previous = op
	}
	var entry translation
	if t.usesTable {
		entry.emit("MOVD", "$"+tableName+"<>(SB)", tableRegister)
	}
	fn.Nodes, fn.ISA = append(entry.nodes, t.nodes...), nil
	return nil
}

func (t *translation) emit(opcode string, operands ...string) {
	in := &ir.Instruction{Opcode: opcode}
	for _, x := range operands {
		in.Operands = append(in.Operands, text(x))
	}
	t.nodes = append(t.nodes, in)
}

func (t *translation) control(op string, x []Op) bool {
	switch {
	case op == "RET":
		t.emit(op)
	case op == "JMP":
		t.emit("B", x[0].Asm())
	case branches[op] != "":
		t.emit(branches[op], x[0].Asm())
	case op == "CMPQ":
		t.emit("CMP", t.value(x[1]), t.value(x[0]))
	case op == "CMPB":
		t.emit("MOVBU", t.address(x[0].(Mem)), valueRegister)
		t.emit("CMP", x[1].Asm(), valueRegister)
	case op == "TESTQ":
		t.emit("TST", general(x[0]), general(x[1]))
	default:
		return false
	}
	return true
}

func (t *translation) integer(op string, x []Op) bool {
	switch op {
	case "MOVQ":
		t.move("MOVD", x[0], x[1])
	case "MOVB":
		t.move("MOVB", x[0], x[1])
	case "LEAQ":
		base, offset := t.locate(x[0].(Mem))
		t.emit("ADD", fmt.Sprint("$", offset), base, general(x[1]))
	case "ADDQ":
		t.update("ADD", x[0], x[1])
	case "SUBQ":
		t.update("SUBS", x[0], x[1])
	case "INCQ":
		t.update("ADD", U8(1), x[0])
	case "DECQ":
		t.update("SUB", U8(1), x[0])
	case "SHLQ":
		t.update("LSL", x[0], x[1])
	case "IMULQ":
		t.update("MUL", x[0], x[1])
	case "IMUL3Q":
		t.emit("MOVD", x[0].Asm(), valueRegister)
		t.emit("MUL", valueRegister, general(x[1]), general(x[2]))
	case "CMOVQGT":
		t.emit("CSEL", "GT", t.value(x[0]), general(x[1]), general(x[1]))
	default:
		return false
	}
	return true
}

func general(r Op) string { return fmt.Sprint("R", index(r)) }

// value returns an integer as a constant or a register, loading it if need be.
func (t *translation) value(x Op) string {
	switch x := x.(type) {
	case Mem:
		t.emit("MOVD", t.address(x), valueRegister)
		return valueRegister
	case Constant:
		return x.Asm()
	}
	return general(x)
}

func (t *translation) move(opcode string, from, to Op) {
	if m, ok := from.(Mem); ok {
		t.emit(opcode, t.address(m), general(to))
		return
	}
	source := t.value(from)
	m, ok := to.(Mem)
	if !ok {
		t.emit(opcode, source, general(to))
		return
	}
	if _, constant := from.(Constant); constant {
		t.emit("MOVD", source, valueRegister)
		source = valueRegister
	}
	t.emit(opcode, source, t.address(m))
}

// update combines x into dst. As on amd64, at most one of them is in memory.
func (t *translation) update(opcode string, x, dst Op) {
	t.emit(opcode, t.value(x), t.value(dst))
	if m, ok := dst.(Mem); ok {
		t.emit("MOVD", valueRegister, t.address(m))
	}
}

// locate reduces an address other than an argument's to a register and an offset.
func (t *translation) locate(m Mem) (base string, offset int) {
	switch m.Base {
	case reg.FramePointer:
		log.Fatalf("cannot take the address of %s", m.Asm())
	case reg.StaticBase:
		base, offset = tableRegister, m.Disp
		t.usesTable = true
	case reg.StackPointer:
		base, offset = "RSP", m.Disp+8 // the link register is saved at the bottom of a frame
	default:
		base, offset = general(m.Base), m.Disp
	}
	if m.Index == nil {
		return base, offset
	}
	if base == "RSP" { // which a shifted addition cannot name
		t.emit("MOVD", base, addressRegister)
		base = addressRegister
	}
	t.emit("ADD", fmt.Sprint(general(m.Index), "<<", bits.TrailingZeros8(m.Scale)), base, addressRegister)
	return addressRegister, offset
}

func (t *translation) address(m Mem) string {
	if m.Base == reg.FramePointer {
		return m.Asm()
	}
	base, offset := t.locate(m)
	return fmt.Sprintf("%d(%s)", offset, base)
}
