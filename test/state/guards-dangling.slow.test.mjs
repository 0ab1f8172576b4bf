import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { replant } from '../support/tree.mjs';
import { apply } from './apply.mjs';

test("a link that appears in place of the state file's missing directory is never taken to dangle", async () => {
  let nth = 0;
  do {
    replant(['store/'], 'root');
    const faults = [`statx@${++nth}!ln -sT store s 2> /dev/null; touch reached`];
    const result = await apply({ l: 't' }, ['-p'], { state: 's/state', cwd: 'root', faults });
    expect([nth, result]).toEqual([nth, SILENT]);
  } while (fs.existsSync('root/reached'));
  expect(nth).toBeGreaterThan(10);
});
