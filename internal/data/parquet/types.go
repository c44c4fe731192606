package parquet

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A cursor is the cell that is written next.
type cursor struct {
	w           *table.Writer
	column, row int
}

func (at *cursor) float(value float64) { at.w.StoreFloat(at.column, at.row, value) }

func (at *cursor) text(text []byte) { at.w.StoreText(at.column, at.row, text) }

// digits stores a number by its digits, which are kept if a float cannot hold them.
func (at *cursor) digits(text []byte) { at.w.Store(at.column, at.row, text) }

// A meaning is what a column's type makes of the bytes of its values.
type meaning struct {
	store   func(at *cursor, value []byte)
	display func(float64) string
	exact   float64 // as in table.Traits
	isDate  bool
}

func meaningOf(e format.SchemaElement) meaning {
	switch logical := logicalType(e).(type) {
	case *format.DecimalType:
		return meaning{store: func(at *cursor, v []byte) { at.digits(decimalText(v, e.Type.V, int(logical.Scale))) }}
	case *format.DateType:
		display := func(days float64) string { return table.ShowDate(time.Unix(int64(days)*secondsPerDay, 0)) }
		return meaning{store: storeInteger, display: display, isDate: true}
	case *format.TimestampType:
		return instants(func(v []byte) time.Time { return timestamp(integer(v), logical) })
	case *format.UUIDType:
		return meaning{store: func(at *cursor, v []byte) { at.text(hex.AppendEncode(nil, v)) }}
	case *format.Float16Type:
		return narrowFloats(1<<11, func(v []byte) float64 { return float16(binary.LittleEndian.Uint16(v)) })
	case *format.IntType:
		if !logical.IsSigned {
			return meaning{store: func(at *cursor, v []byte) { at.digits(strconv.AppendUint(nil, unpack(v, 0, 64), 10)) }}
		}
	}
	return physicalMeaning(e.Type.V)
}

// logicalType also understands the converted types, which are all that older programs write.
func logicalType(e format.SchemaElement) format.LogicalTypeValue {
	if e.LogicalType.Value != nil || !e.ConvertedType.Valid {
		return e.LogicalType.Value
	}
	switch e.ConvertedType.V {
	case deprecated.Decimal:
		return &format.DecimalType{Scale: e.Scale.V}
	case deprecated.Date:
		return &format.DateType{}
	case deprecated.TimestampMillis:
		return &format.TimestampType{Unit: format.TimeUnit{Value: &format.MilliSeconds{}}}
	case deprecated.TimestampMicros:
		return &format.TimestampType{Unit: format.TimeUnit{Value: &format.MicroSeconds{}}}
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32, deprecated.Uint64:
		return &format.IntType{IsSigned: false}
	}
	return nil
}

const secondsPerDay = 24 * 60 * 60

func physicalMeaning(kind format.Type) meaning {
	switch kind {
	case format.Boolean:
		return meaning{store: func(at *cursor, v []byte) { at.text(strconv.AppendBool(nil, v[0] == 1)) }}
	case format.Int32, format.Int64:
		return meaning{store: storeInteger}
	case format.Int96: // the timestamps of Spark and Hive: nanoseconds, then the Julian day
		const unixEpoch = 2440588
		return instants(func(v []byte) time.Time {
			return time.Unix((integer(v[8:])-unixEpoch)*secondsPerDay, integer(v[:8]))
		})
	case format.Float:
		return narrowFloats(1<<24, func(v []byte) float64 { return float64(math.Float32frombits(uint32(integer(v)))) })
	case format.FixedLenByteArray:
		return meaning{store: storeBytes}
	case format.Double:
		return meaning{store: func(at *cursor, v []byte) { at.float(math.Float64frombits(uint64(integer(v)))) }}
	}
	return meaning{store: func(at *cursor, v []byte) { at.text(table.TrimBytes(v)) }}
}

// storeBytes spells a binary key, such as a hash, in hex. As text, two of them might look alike.
func storeBytes(at *cursor, v []byte) {
	if text := bytes.TrimRight(v, "\x00"); utf8.Valid(text) && !bytes.ContainsFunc(text, unicode.IsControl) {
		at.text(table.TrimBytes(text))
	} else {
		at.text(hex.AppendEncode(nil, v))
	}
}

func instants(instant func([]byte) time.Time) meaning {
	return meaning{store: func(at *cursor, v []byte) { at.text([]byte(table.ShowDate(instant(v)))) }, isDate: true}
}

func narrowFloats(exact float64, value func([]byte) float64) meaning {
	return meaning{
		store:   func(at *cursor, v []byte) { at.float(value(v)) },
		display: func(v float64) string { return table.ShowFloat(v, 32) },
		exact:   exact,
	}
}

// integer reads four or eight bytes.
func integer(v []byte) int64 {
	if len(v) == 4 {
		return int64(int32(binary.LittleEndian.Uint32(v)))
	}
	return int64(binary.LittleEndian.Uint64(v))
}

func storeInteger(at *cursor, v []byte) {
	if n := integer(v); n > -1e15 && n < 1e15 {
		at.float(float64(n))
	} else {
		at.digits(strconv.AppendInt(nil, n, 10))
	}
}

// float16 decodes a sign, five bits of exponent and ten of fraction.
func float16(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return sign * math.Inf(1)
	}
	return math.NaN()
}

func timestamp(count int64, typ *format.TimestampType) time.Time {
	switch typ.Unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(count)
	case *format.MicroSeconds:
		return time.UnixMicro(count)
	}
	return time.Unix(0, count)
}

// decimalText spells an integer over a power of ten, so that it is rounded once.
func decimalText(v []byte, kind format.Type, scale int) []byte {
	unscaled := new(big.Int).SetBytes(v) // an array is in two's complement, most significant byte first
	if kind == format.Int32 || kind == format.Int64 {
		unscaled.SetInt64(integer(v))
	} else if len(v) > 0 && v[0] >= 0x80 {
		unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(v))))
	}
	const widest = 76 // digits
	if scale < 0 || scale > widest {
		return fmt.Appendf(nil, "%de%d", unscaled, -scale)
	}
	divisor := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return []byte(new(big.Rat).SetFrac(unscaled, divisor).FloatString(scale))
}
