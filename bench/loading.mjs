// Times loading in fresh processes, with every package laid out as npm installs it.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { alternate } from './workload.mjs';

const PROCESSES = 41;
const project = `${import.meta.dirname}/..`;
const LOAD_ADDON = "require('node-gyp-build')(`${__dirname}/..`);";

/** Each is this package with `edit` applied to its library. Together they show where time goes. */
const STAGES = {
  'an empty package': () => '',
  'with node-gyp-build and the addon': () => LOAD_ADDON,
  'with the library parsed but not run': (source) => `${LOAD_ADDON} function never() {${source}}`,
  symlinkat: (source) => source,
};

function install(directory, edit) {
  const prebuild = `prebuilds/${process.platform}-${process.arch}/symlinkat.node`;
  fs.cpSync(`${project}/build/Release/symlinkat.node`, `${directory}/${prebuild}`);
  fs.cpSync(`${project}/package.json`, `${directory}/package.json`);
  fs.cpSync(`${project}/dist`, `${directory}/dist`, { recursive: true });
  const library = `${directory}/dist/index.js`;
  fs.writeFileSync(library, edit(fs.readFileSync(library, 'utf8')));
}

function timeOnce(cwd, type, statement) {
  const clock = 'process.hrtime.bigint()';
  const script = `const start = ${clock}; ${statement}; const time = ${clock} - start; console.log(Number(time) / 1e6)`;
  return Number(execFileSync(process.execPath, [`--input-type=${type}`, '-e', script], { cwd }));
}

/** Gives the median milliseconds of `require` and `import`, for koffi and each stage. */
export function timeLoading(application) {
  const modules = `${application}/node_modules`;
  for (const name of ['koffi', '@koromix', 'node-gyp-build']) {
    fs.cpSync(`${project}/node_modules/${name}`, `${modules}/${name}`, { recursive: true });
  }
  const packages = { koffi: 'koffi' };
  for (const [at, [label, edit]] of Object.entries(STAGES).entries()) {
    packages[label] = `stage-${at}`;
    install(`${modules}/${packages[label]}`, edit);
  }
  const medians = alternate(
    PROCESSES,
    Object.values(packages).map((name) => () => ({
      require: timeOnce(application, 'commonjs', `require('${name}')`),
      import: timeOnce(application, 'module', `await import('${name}')`),
    })),
  );
  return Object.fromEntries(Object.keys(packages).map((label, at) => [label, medians[at]]));
}
