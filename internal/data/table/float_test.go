package table

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func TestPowersOfTen(t *testing.T) {
	for power := minPower; power <= maxPower; power++ {
		exact, _ := new(big.Rat).SetString(fmt.Sprintf("1e%d", power))
		scaled := new(big.Int).Lsh(exact.Num(), 1024)
		scaled.Quo(scaled, exact.Denom())
		want := scaled.Rsh(scaled, uint(scaled.BitLen()-64)).Uint64()
		if got := powersOfTen[power-minPower]; got != want {
			t.Errorf("power %d: got %x, want %x", power, got, want)
		}
	}
}

// checkScan holds scanNumber to strconv, and to giving short numbers' text back. It holds the quicker
// scanners to scanNumber.
func checkScan(t *testing.T, text string) (accepted bool) {
	t.Helper()
	padded := []byte(text + "\n" + strings.Repeat("9", Padding))
	got, f, end := scanNumber(padded, 0, '.')
	usual, usualForm, length := scanUsual((*[usualBytes]byte)(padded), '.')
	if length != 0 && (math.Float64bits(usual) != math.Float64bits(got) || usualForm != f || length != end) {
		t.Fatalf("%s is scanned as %v, %v, %d and as %v, %v, %d", text, usual, usualForm, length, got, f, end)
	}
	r := run{mark: '.', delimiter: ','}
	before := strings.Repeat("9", usualBytes)
	if count, next := r.scan(append([]byte(before), padded...), len(before), 1); count != 0 {
		if math.Float64bits(r.values[0]) != math.Float64bits(got) || r.forms[0] != f || next <= len(before)+end {
			t.Fatalf("%s is scanned as %v, %v, %d and as %v, %v, %d", text, r.values[0], r.forms[0], next, got, f, end)
		}
	} else if end == len(text) && end > 0 {
		t.Fatalf("%s is not scanned as a field", text)
	}
	if end == 0 {
		return false
	}
	text = text[:end]
	want, err := strconv.ParseFloat(text, 64)
	if err != nil || math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("%s read as %v, want %v (%v)", text, got, want, err)
	}
	digits, _, _ := strings.Cut(strings.ToLower(text), "e")
	if spelt := f.spell(got, false); significantDigits([]byte(digits)) <= exactDigits && spelt != text {
		t.Fatalf("%s is spelt back as %s", text, spelt)
	}
	return true
}

func TestScanPrintedFloats(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		v := random.NormFloat64() * math.Pow(10, float64(random.IntN(20)-8))
		wide := random.NormFloat64() * math.Pow(10, float64(random.IntN(560)-280))
		for _, text := range []string{
			strconv.FormatFloat(v, 'f', -1, 64),
			strconv.FormatFloat(v, 'f', random.IntN(25), 64),
			strconv.FormatFloat(v, 'E', random.IntN(22), 64),
			strconv.FormatFloat(wide, 'e', -1, 64),
		} {
			if !checkScan(t, text) {
				t.Fatalf("%s is left to the slow path", text)
			}
		}
	}
}

// Rounding is hardest next to the midpoint of two floats.
func TestScanNearMidpoints(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 30_000 {
		v := math.Ldexp(1+random.Float64(), random.IntN(200)-130)
		if random.IntN(8) == 0 {
			v = math.Nextafter(math.Ldexp(1, random.IntN(200)-130), 0)
		}
		midpoint := new(big.Float).SetPrec(80).Add(big.NewFloat(v), big.NewFloat(math.Nextafter(v, math.Inf(1))))
		if text := midpoint.SetMantExp(midpoint, -1).Text('e', 16+random.IntN(4)); !checkScan(t, text) {
			t.Fatalf("%s is left to the slow path", text)
		}
	}
}

func TestScanUsualNumbers(t *testing.T) {
	random, left := rand.New(rand.NewPCG(7, 8)), 0
	for range 50_000 {
		v := math.Copysign(math.Ldexp(1+random.Float64(), random.IntN(26)-12), random.NormFloat64())
		midpoint := new(big.Float).SetPrec(80).Add(big.NewFloat(v), big.NewFloat(math.Nextafter(v, 0)))
		checkScan(t, midpoint.SetMantExp(midpoint, -1).Text('f', 12+random.IntN(12)))
		text := strconv.FormatFloat(v, 'f', -1, 64)
		checkScan(t, text)
		if _, _, length := scanUsual((*[usualBytes]byte)([]byte(text+strings.Repeat(",", Padding))), '.'); length == 0 {
			left++
		}
	}
	if left > 500 {
		t.Errorf("%d usual numbers are left to scanNumber", left)
	}
}

func TestScanDigitsOfEveryLength(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for range 50_000 {
		digits := func(n int) (text string) {
			alphabet := []string{"0", "9", "09", "0123456789"}[random.IntN(4)]
			for range n {
				text += string(alphabet[random.IntN(len(alphabet))])
			}
			return text
		}
		whole := []string{"", "-"}[random.IntN(2)] + digits(1) + digits(random.IntN(2)*random.IntN(18))
		checkScan(t, whole)
		checkScan(t, whole+"."+digits(random.IntN(14))+digits(random.IntN(22)))
	}
}

func TestScanRandomText(t *testing.T) {
	const alphabet = "000011259..-+eE"
	random := rand.New(rand.NewPCG(5, 6))
	for range 200_000 {
		text := make([]byte, 1+random.IntN(9))
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		checkScan(t, string(text))
	}
}

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"-0.00012345678901234567", "1.7976931348623157e+300", ".50", "9007199254740993", "1E5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkScan(t, strings.TrimSpace(text)) })
}
