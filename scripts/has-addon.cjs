// The first half of the install script. It exits 0 if nothing needs compiling. node-gyp-build has a
// command for this, but `npm install --no-bin-links` leaves its commands off the PATH.
const { dirname } = require('node:path');

function hasAddon() {
  // Nothing can be compiled for Windows. Loading the package there says so.
  if (process.platform === 'win32') return true;
  if (process.env.npm_config_build_from_source === 'true') return false;
  try {
    require('node-gyp-build')(dirname(__dirname));
    return true;
  } catch (error) {
    console.error(`symlinkat: compiling the addon. ${error.message.split('\n')[0]}`);
    return false;
  }
}

process.exitCode = hasAddon() ? 0 : 1;
