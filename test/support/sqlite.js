// The better-sqlite3 that works on this Node, chosen as in src/history/sqlite.ts.
export const { default: Database } = await import(process.versions.napi >= 10 ? 'better-sqlite3-13' : 'better-sqlite3');
