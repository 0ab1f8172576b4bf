{
  "variables": {
    # 1 for prebuilds: see native/freestanding.cc.
    "freestanding%": 0,
  },
  "targets": [
    {
      "target_name": "symlinkat",
      "sources": ["native/addon.cc", "native/descriptors.cc", "native/syscalls.cc", "native/trip.cc"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NODE_ADDON_API_DISABLE_CPP_EXCEPTIONS",
        # Without this a terminated Worker aborts the process.
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
      ],
      "cflags": ["-fvisibility=hidden"],
      "xcode_settings": {"GCC_SYMBOLS_PRIVATE_EXTERN": "YES"},
      "conditions": [
        ["freestanding==1", {
          "sources": ["native/freestanding.cc"],
          # On 64-bit systems these only select aliases that musl lacks, such as fcntl64.
          "defines!": ["_FILE_OFFSET_BITS=64", "_LARGEFILE_SOURCE"],
          "cflags": ["-fno-threadsafe-statics", "-U_FORTIFY_SOURCE", "-ffunction-sections"],
          "ldflags": [
            "-nodefaultlibs",
            "-Wl,--gc-sections,-z,relro,-z,now",
            # Keeps our operator new apart from the one in the process.
            "-Wl,--version-script=<(module_root_dir)/native/exports.map",
          ],
        }],
      ],
    },
  ],
}
