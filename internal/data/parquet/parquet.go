// Package parquet reads Apache Parquet files.
package parquet

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Read fills b from a file.
func Read(b *table.Builder, data []byte) error {
	return table.Guarded("Parquet", func() error {
		if err := checkFooter(data); err != nil {
			return err
		}
		file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)),
			parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		if err != nil {
			return table.Damaged("Parquet", err)
		}
		fields := file.Root().Columns()
		if len(fields) == 0 {
			return errors.New("the file has no columns")
		}
		if err := cmp.Or(table.CheckShape(file.NumRows(), int64(len(fields))), checkPages(data, file.NumRows(), fields, file.Metadata())); err != nil {
			return err
		}
		rows := int(file.NumRows())
		columns := make([]*table.Traits, len(fields))
		for j, field := range fields {
			columns[j] = b.AddColumn(table.DecodeBytes(table.TrimBytes([]byte(field.Name()))))
		}
		if err := b.Grow(0, rows); err != nil {
			return err
		}
		w := b.NewWriter()
		for j, field := range fields {
			if err := readParquetColumn(file, field, columns[j], w, j); err != nil {
				return table.Damaged("Parquet", fmt.Errorf("column %q: %w", field.Name(), err))
			}
		}
		b.Complete(rows, 1, nil)
		return nil
	})
}

func isFlat(field *parquet.Column) bool { return field.Leaf() && !field.Repeated() }

func readParquetColumn(file *parquet.File, field *parquet.Column, c *table.Traits, w *table.Writer, j int) error {
	if !isFlat(field) {
		c.Unusable = "holds lists or records; flatten it into columns of numbers or text"
		return nil
	}
	store, row := parquetStore(field.Type(), c, w, j), 0
	visit := func(v parquet.Value) {
		if v.IsNull() {
			w.StoreFloat(j, row, math.NaN())
		} else {
			store(row, v)
		}
		row++
	}
	for _, group := range file.RowGroups() {
		if err := eachValue(group.ColumnChunks()[field.Index()].Pages(), visit); err != nil {
			return err
		}
	}
	if row != int(file.NumRows()) {
		return fmt.Errorf("it has %d values for %d rows", row, file.NumRows())
	}
	return nil
}

func eachValue(pages parquet.Pages, visit func(parquet.Value)) error {
	defer pages.Close()
	values := make([]parquet.Value, 256)
	for {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		for reader, n := page.Values(), 1; err == nil && n > 0; {
			n, err = reader.ReadValues(values)
			for _, v := range values[:n] {
				visit(v)
			}
		}
		parquet.Release(page)
		if !errors.Is(err, io.EOF) {
			return cmp.Or(err, io.ErrNoProgress)
		}
	}
}

// parquetStore returns how to store a value of a type in column j, and sets how
// that column shows its numbers.
func parquetStore(typ parquet.Type, c *table.Traits, w *table.Writer, j int) func(row int, v parquet.Value) {
	var logical format.LogicalTypeValue
	if annotation := typ.LogicalType(); annotation != nil {
		logical = annotation.Value
	}
	switch logical := logical.(type) {
	case *format.DecimalType:
		return func(row int, v parquet.Value) { w.Store(j, row, decimalText(v, int(logical.Scale))) }
	case *format.DateType:
		c.Display = func(days float64) string { return table.ShowDate(time.Unix(int64(days)*24*60*60, 0)) }
	case *format.TimestampType:
		return func(row int, v parquet.Value) { w.StoreText(j, row, []byte(table.ShowDate(timestamp(v, logical)))) }
	case *format.UUIDType:
		return func(row int, v parquet.Value) { w.StoreText(j, row, fmt.Appendf(nil, "%x", v.ByteArray())) }
	case *format.Float16Type:
		c.Unusable = "holds 16-bit floats; save it with 64-bit ones"
	case *format.IntType:
		if !logical.IsSigned {
			return func(row int, v parquet.Value) { w.Store(j, row, unsignedText(v)) }
		}
	}
	return physicalStore(typ.Kind(), c, w, j)
}

func physicalStore(kind parquet.Kind, c *table.Traits, w *table.Writer, j int) func(row int, v parquet.Value) {
	switch kind {
	case parquet.Boolean:
		return func(row int, v parquet.Value) { w.StoreText(j, row, strconv.AppendBool(nil, v.Boolean())) }
	case parquet.Int32:
		return func(row int, v parquet.Value) { w.StoreFloat(j, row, float64(v.Int32())) }
	case parquet.Int64:
		return func(row int, v parquet.Value) {
			if w.StoreFloat(j, row, float64(v.Int64())); math.Abs(float64(v.Int64())) >= 1e15 {
				w.StoreText(j, row, strconv.AppendInt(nil, v.Int64(), 10))
			}
		}
	case parquet.Int96: // the timestamps of Spark and Hive: nanoseconds, then the Julian day
		return func(row int, v parquet.Value) {
			const unixEpoch = 2440588
			words := v.Int96()
			instant := time.Unix((int64(words[2])-unixEpoch)*24*60*60, int64(words[1])<<32|int64(words[0]))
			w.StoreText(j, row, []byte(table.ShowDate(instant)))
		}
	case parquet.Float:
		c.Display = func(value float64) string { return table.ShowFloat(value, 32) }
		return func(row int, v parquet.Value) { w.StoreFloat(j, row, float64(v.Float())) }
	case parquet.Double:
		return func(row int, v parquet.Value) { w.StoreFloat(j, row, v.Double()) }
	}
	return func(row int, v parquet.Value) { w.StoreText(j, row, table.TrimBytes(v.ByteArray())) }
}

func timestamp(v parquet.Value, typ *format.TimestampType) time.Time {
	switch typ.Unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(v.Int64())
	case *format.MicroSeconds:
		return time.UnixMicro(v.Int64())
	}
	return time.Unix(0, v.Int64())
}

func unsignedText(v parquet.Value) []byte {
	if v.Kind() == parquet.Int32 {
		return strconv.AppendUint(nil, uint64(v.Uint32()), 10)
	}
	return strconv.AppendUint(nil, v.Uint64(), 10)
}

// decimalText spells an integer over a power of ten, so that it is rounded once.
func decimalText(v parquet.Value, scale int) []byte {
	unscaled := new(big.Int)
	switch v.Kind() {
	case parquet.Int32:
		unscaled.SetInt64(int64(v.Int32()))
	case parquet.Int64:
		unscaled.SetInt64(v.Int64())
	default: // two's complement, most significant byte first
		raw := v.ByteArray()
		if unscaled.SetBytes(raw); len(raw) > 0 && raw[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
		}
	}
	if scale < 0 || scale > 76 {
		return fmt.Appendf(nil, "%de%d", unscaled, -scale)
	}
	divisor := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return []byte(new(big.Rat).SetFrac(unscaled, divisor).FloatString(scale))
}
