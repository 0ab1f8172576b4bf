// A program that is written for `node:fs` compiles with `ConfinedFs` in its place.
import nodeFs, { type BigIntStats, type Dirent, type ReadStream, type Stats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { type ConfinedFs, confinedFs, openDirectory } from 'symlinkat';

async function program(fs: typeof nodeFs): Promise<void> {
  await pipeline(fs.createReadStream('a'), fs.createWriteStream('b', { flags: 'wx' }));
}

const dir = await openDirectory('.', { beneath: true });
const fs: ConfinedFs = confinedFs(dir);
await program(nodeFs);
await program(fs);

// Each overload keeps its own result.
fs.readFileSync('a', 'utf8') satisfies string;
fs.readFileSync(Buffer.from('a')) satisfies Buffer;
fs.readdirSync('.', { withFileTypes: true, recursive: true }) satisfies Dirent[];
fs.statSync('a', { bigint: true }) satisfies BigIntStats;
fs.realpathSync.native('a') satisfies string;
fs.createReadStream('a', { start: 1 }) satisfies ReadStream;
fs.closeSync(fs.openSync('a', fs.constants.O_RDONLY));
fs.lstat('a', (error, status) => error?.code ?? (status satisfies Stats));
const { open, mkdir } = fs.promises;
(await open('a', 'r')) satisfies FileHandle;
(await mkdir('a/b', { recursive: true })) satisfies string | undefined;

// @ts-expect-error -- there may be no entry
fs.statSync('a', { throwIfNoEntry: false }) satisfies Stats;
// @ts-expect-error -- with no encoding it is a Buffer
fs.readFileSync('a') satisfies string;
// @ts-expect-error -- it takes a handle, and no path
confinedFs('.');
