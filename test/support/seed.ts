import fc from 'fast-check';

fc.configureGlobal({ seed: Number(process.env.TH_TEST_SEED ?? 1766), numRuns: 200 });
