/** A reporter that ends a run with how many tests were skipped, and what would run them. */
export default class Skips {
  onTestRunEnd(modules) {
    const counts = new Map();
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const reason = test.result().note ?? 'left out by a filter, or after a failure';
        counts.set(reason, (counts.get(reason) ?? 0) + 1);
      }
    }
    const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
    const lines = [...counts]
      .sort(([a, countA], [b, countB]) => countB - countA || a.localeCompare(b))
      .map(([reason, count]) => `${String(count).padStart(6)}  ${reason}`);
    const heading = `Skipped ${total} ${total === 1 ? 'test' : 'tests'}${total > 0 ? ':' : '.'}`;
    console.log([heading, ...lines].join('\n'));
  }
}
