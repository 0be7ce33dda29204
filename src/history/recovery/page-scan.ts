// Reads rows straight from the pages of a SQLite file, so that a destroyed header or index costs only itself.
// The layout is that of https://www.sqlite.org/fileformat2.html.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { quietly } from '../../errors.ts';

export type Value = number | string | Buffer | null;

/** SQLite's default, which rc never changes. The header that would tell may be gone. */
const PAGE = 4096;
const TABLE_LEAF = 0x0d;
const MAX_RECORD = 4 * 1024 * 1024;
const INTEGER_BYTES = [0, 1, 2, 3, 4, 6, 8];

function readVarint(bytes: Buffer, start: number): [value: number, end: number] {
  let value = 0;
  for (let at = start; at < start + 8; at++) {
    value = value * 128 + (bytes.readUInt8(at) & 0x7f);
    if (bytes.readUInt8(at) < 0x80) return [value, at + 1];
  }
  throw new Error('no number of rc is that large');
}

function readRecord(record: Buffer): Value[] {
  const values: Value[] = [];
  const [headerEnd, first] = readVarint(record, 0);
  let body = headerEnd;
  for (let at = first, type = 0; at < headerEnd; ) {
    [type, at] = readVarint(record, at);
    const size = type >= 12 ? (type - 12) >> 1 : type === 7 ? 8 : (INTEGER_BYTES[type] ?? 0);
    const bytes = record.subarray(body, body + size);
    body += size;
    if (type >= 12) values.push(type % 2 ? bytes.toString() : bytes);
    else if (size === 8) values.push(type === 7 ? bytes.readDoubleBE() : Number(bytes.readBigInt64BE()));
    else values.push(size > 0 ? bytes.readIntBE(0, size) : type === 0 ? null : type - 8);
  }
  if (body !== record.length) throw new Error('the record does not fill its cell');
  return values;
}

function readCell(page: Buffer, start: number, readPage: (number: number) => Buffer): [rowid: number, values: Value[]] {
  const [size, afterSize] = readVarint(page, start);
  const [rowid, at] = readVarint(page, afterSize);
  if (size > MAX_RECORD) throw new Error('no record of rc is that large');
  const [most, least] = [PAGE - 35, Math.floor(((PAGE - 12) * 32) / 255) - 23];
  const wanted = least + ((size - least) % (PAGE - 4));
  const local = size <= most ? size : wanted <= most ? wanted : least;
  const parts = [page.subarray(at, at + local)];
  for (let missing = size - local, next = missing && page.readUInt32BE(at + local); missing > 0; missing -= PAGE - 4) {
    const overflow = readPage(next);
    parts.push(overflow.subarray(4, 4 + Math.min(missing, PAGE - 4)));
    next = overflow.readUInt32BE(0);
  }
  return [rowid, readRecord(Buffer.concat(parts))];
}

/** Every row of every table with row ids that can still be made out. Some may have been deleted. */
export function* scanRows(file: string): Generator<[rowid: number, values: Value[]]> {
  const fd = openSync(file, 'r');
  const readPage = (number: number): Buffer => {
    const page = Buffer.alloc(PAGE);
    if (number < 1 || readSync(fd, page, 0, PAGE, (number - 1) * PAGE) < PAGE) throw new Error('no such page');
    return page;
  };
  try {
    for (let number = 2, count = Math.floor(fstatSync(fd).size / PAGE); number <= count; number++) {
      const page = quietly(() => readPage(number));
      if (page?.[0] !== TABLE_LEAF) continue;
      for (let cell = 0; cell < Math.min(page.readUInt16BE(3), PAGE / 4); cell++) {
        const row = quietly(() => readCell(page, page.readUInt16BE(8 + 2 * cell), readPage));
        if (row) yield row;
      }
    }
  } finally {
    closeSync(fd);
  }
}
