// Saves the data of cars.csv as Parquet files. Run it in this folder.
import { writeFileSync } from 'node:fs'
import * as arrow from 'apache-arrow'
import { parquetWriteFile } from 'hyparquet-writer'
import * as wasm from 'parquet-wasm/node'

const dates = ['1971-03-01', '1971-03-01', '1972-11-15', '1972-11-15', '1959-12-31'].map(day => new Date(day))
const cars = {
  market: [[1971, 1971, 1972, 1972, 1959], new arrow.Uint16(), 'INT32'],
  date: [dates, new arrow.DateDay(), 'TIMESTAMP'],
  barcode: [[9007199254740993n, 9007199254740992n, 17n, 18n, 17n], new arrow.Int64(), 'INT64'],
  firm: [['Citroën', 'Ford, Inc.', 'Citroën', 'Mazda', 'Mazda'], new arrow.Utf8(), 'STRING'],
  origin: [['Europe', 'America', 'Europe', 'Asia', 'Asia'], new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()), 'STRING'],
  share: [[0.012417212345678901, 0.25, 3.4e-6, 0.125, 0.5], new arrow.Float64(), 'DOUBLE'],
  price: [[1234.5, 12.75, -23456.25, 9.5, 100], new arrow.Float32(), 'FLOAT'],
  doors: [[4, 2, 5, 100, -127], new arrow.Int8(), 'INT32'],
  air: [[true, false, true, false, true], new arrow.Bool(), 'BOOLEAN'],
  rating: [[3.5, null, -1.25, 2, null], new arrow.Float64(), 'DOUBLE'],
}

parquetWriteFile({
  filename: 'hyparquet.parquet',
  rowGroupSize: 2,
  columnData: Object.entries(cars).map(([name, [data, , type]]) => ({ name, data, type })),
})

const vectors = Object.fromEntries(Object.entries(cars).map(([name, [data, type]]) => [name, arrow.vectorFromArray(data, type)]))
const cents = [123450, 1275, -2345625, 950, 10000].map(low => new Uint32Array([low, ...Array(3).fill(low < 0 ? -1 : 0)]))
for (const precision of [9, 30]) {
  vectors[`decimal${precision}`] = arrow.vectorFromArray(cents, new arrow.Decimal(2, precision, 128))
}
vectors.list = arrow.vectorFromArray([[1], [], [2, 3], [4], [5]], new arrow.List(new arrow.Field('item', new arrow.Int32(), true)))
const stream = arrow.tableToIPC(new arrow.Table({ list: vectors.list, ...vectors }), 'stream')
for (const [codec, version] of [['SNAPPY', 'V1'], ['ZSTD', 'V2'], ['GZIP', 'V1'], ['BROTLI', 'V1'], ['LZ4_RAW', 'V2']]) {
  const properties = new wasm.WriterPropertiesBuilder()
    .setCompression(wasm.Compression[codec])
    .setWriterVersion(wasm.WriterVersion[version])
    .setDictionaryEnabled(codec !== 'ZSTD')
  writeFileSync(`arrow_${codec.toLowerCase()}.parquet`, wasm.writeParquet(wasm.Table.fromIPCStream(stream.slice()), properties.build()))
}
