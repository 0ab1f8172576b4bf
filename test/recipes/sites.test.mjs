// The recipes that enable and disable a site, run as printed.
import { describe, expect, test } from 'vitest';
import { plant } from '../support/tree.mjs';
import { asUser, SHELLS } from '../support/user.mjs';
import { plantUntidy, recipe, twice, watch } from './untidy.mjs';

const run = asUser();
const runIn = run.in;

describe('enable and disable a site', () => {
  const [enable, disable] = recipe('Enable and disable a site', 'sh');
  const ENABLED = 'sites-enabled/blog -> ../sites-available/blog';

  test.for(SHELLS)(
    'both scripts are safe to repeat, whether the link is absolute or relative, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const absolute = `sites-enabled/blog -> ${process.cwd()}/sites-available/blog`;
      const changes = plantUntidy(
        'sites-available',
        ['blog'],
        [absolute, 'sites-enabled/shop -> x'],
      );
      await twice(() => run(enable), changes, [`-${absolute}`, `+${ENABLED}`]);
      await twice(() => run(disable), changes, [`-${absolute}`]);
      plant([absolute]);
      await twice(() => run(disable), changes, [`-${absolute}`]);
      await twice(() => run(enable), changes, [`-${absolute}`, `+${ENABLED}`]);
    },
  );

  test('a mistyped name, an empty one and a real file change nothing', async () => {
    plant(['sites-available/blog', 'sites-enabled/blog = edited']);
    const changes = watch();
    const scripts = [
      enable,
      disable,
      enable.replace(/blog$/m, 'bolg'),
      disable.replace(/blog$/m, "''"),
    ];
    for (const script of scripts) expect([(await run(script)).status, changes()]).toEqual([1, []]);
  });
});
