// Made-up files of the usual types, which their readers accept.
import { createCipheriv } from 'node:crypto';
import { crc32, deflateSync } from 'node:zlib';

export interface SampleFile {
  type: string;
  bytes: Buffer;
}

/** `home` is an address that a document's own links begin with. */
type Maker = (bytes: number, home: string) => Buffer | string;

/** Under 1 MiB, which is a usual limit. */
export const SAMPLE_UPLOAD_BYTES = 1_000_000;
const WORDS = 'Some words to fill a sample with. ';

function filler(bytes: number): string {
  return WORDS.repeat(Math.ceil(bytes / WORDS.length));
}

/** The same each time, and it does not compress. */
function noise(bytes: number): Buffer {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(bytes));
}

function repeated(bytes: number, item: (number: number) => string): string[] {
  return Array.from({ length: Math.ceil(bytes / item(1).length) }, (_, index) => item(index + 1));
}

function bigEndian(number: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes;
}

/** https://www.w3.org/TR/png-3/#5DataRep */
function png(bytes: number): Buffer {
  const side = Math.ceil(Math.sqrt(bytes / 3));
  const rows = noise(side * (1 + 3 * side));
  // Each row begins with its filter, which is none.
  for (let at = 0; at < rows.length; at += 1 + 3 * side) rows[at] = 0;
  const chunk = (name: string, ...parts: Buffer[]): Buffer => {
    const body = Buffer.concat([Buffer.from(name), ...parts]);
    return Buffer.concat([bigEndian(body.length - 4), body, bigEndian(crc32(body))]);
  };
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', bigEndian(side), bigEndian(side), Buffer.from([8, 2, 0, 0, 0])),
    chunk('IDAT', deflateSync(rows, { level: 1 })),
    chunk('IEND'),
  ]);
}

/** ITU-T T.81, annex B. A grey picture: each table has one code, so a block is two zero bits. Comments give it its size. */
function jpeg(bytes: number): Buffer {
  const [side, comment] = [1024, Buffer.from(filler(60_000))];
  const segment = (marker: number, body: Iterable<number>): Buffer => {
    const content = Buffer.from([...body]);
    return Buffer.concat([Buffer.from([0xff, marker]), bigEndian(content.length + 2).subarray(2), content]);
  };
  const size = [...bigEndian(side).subarray(2)];
  const table = (kind: number): Buffer => segment(0xc4, [kind, 1, ...Buffer.alloc(16)]);
  return Buffer.concat([
    Buffer.from('ffd8', 'hex'),
    segment(0xe0, [...Buffer.from('JFIF'), 0, 1, 1, 0, 0, 1, 0, 1, 0, 0]),
    ...Array<Buffer>(Math.floor(bytes / comment.length)).fill(segment(0xfe, comment)),
    segment(0xdb, [0, ...Buffer.alloc(64, 1)]),
    segment(0xc0, [8, ...size, ...size, 1, 1, 0x11, 0]),
    table(0x00),
    table(0x10),
    segment(0xda, [1, 1, 0, 0, 63, 0]),
    Buffer.alloc((side / 8) ** 2 / 4),
    Buffer.from('ffd9', 'hex'),
  ]);
}

/** ISO 32000-1, 7.5: one empty page, whose content is a comment. */
function pdf(bytes: number): string {
  const content = `% ${filler(bytes)}\n`;
  const objects = [
    '<< /Type /Catalog /Pages 2 0 R >>',
    '<< /Type /Pages /Kids [3 0 R] /Count 1 >>',
    '<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R >>',
    `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
  ];
  let [text, places] = ['%PDF-1.4\n', `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`];
  for (const [index, object] of objects.entries()) {
    places += `${String(text.length).padStart(10, '0')} 00000 n \n`;
    text += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  const trailer = `trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>`;
  return `${text}${places}${trailer}\nstartxref\n${text.length}\n%%EOF\n`;
}

/** RSS 2.0. Each item has an attachment, as a podcast's do. */
function feed(bytes: number, home: string): string {
  const site = home.replace(/[?#].*|[^\w:/.-]/g, '');
  const item = (number: number): string =>
    `<item><title>Sample ${number}</title><link>${site}/${number}.html</link><guid>${site}/${number}</guid>` +
    `<description>${WORDS}</description><enclosure url="${site}/${number}.mp3" length="1000" type="audio/mpeg"/></item>`;
  const channel = `<title>Sample</title><link>${site}.html</link><description>${WORDS}</description>`;
  return `<?xml version="1.0"?><rss version="2.0"><channel>${channel}${repeated(bytes, item).join('')}</channel></rss>`;
}

/** By the ending of a file's name. Of those that an upload accepts, the first is taken. */
const MAKERS: Record<string, [type: string, make: Maker]> = {
  png: ['image/png', png],
  jpg: ['image/jpeg', jpeg],
  jpeg: ['image/jpeg', jpeg],
  pdf: ['application/pdf', pdf],
  csv: ['text/csv', (bytes) => `id,name\n${repeated(bytes, (id) => `${id},Sample ${id}\n`).join('')}`],
  json: [
    'application/json',
    (bytes) => `[${repeated(bytes, (id) => `{"id":${id},"name":"Sample"}`).join()}]`,
  ],
  txt: ['text/plain', filler],
  md: ['text/markdown', filler],
  html: ['text/html', (bytes) => `<!doctype html><title>Sample</title><p>${filler(bytes)}</p>`],
  rss: ['application/rss+xml', feed],
  xml: ['application/xml', feed],
};

/** An ending that is not known gets bytes without a meaning. */
export function sampleFile(ending: string, bytes: number, home = 'https://example.com'): SampleFile {
  const [type, make] = (Object.hasOwn(MAKERS, ending) && MAKERS[ending]) || [
    'application/octet-stream',
    noise,
  ];
  return { type, bytes: Buffer.from(make(bytes, home)) };
}

/** The ending for a list such as `image/*, .pdf`, as a file field's `accept` has it. */
export function endingFor(accepted: string): string {
  const wanted = accepted.toLowerCase().match(/[\w.+*/-]+/g) ?? [];
  const fits = ([ending, [type]]: [string, [string, Maker]]): boolean =>
    wanted.some((each) => [`.${ending}`, type, type.replace(/\/.*/, '/*')].includes(each));
  return Object.entries(MAKERS).find(fits)?.[0] ?? /^\.(\w+)$/.exec(wanted[0] ?? '')?.[1] ?? 'png';
}
