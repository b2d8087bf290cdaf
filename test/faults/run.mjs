// Runs tasks on real processes while things break, and fails if an acknowledged task is lost, stuck or wrong.
// Build first. Name scenarios to run only those: node test/faults/run.mjs failover
import { fail, secondsSince } from './cluster.mjs';
import { cutoff } from './cutoff.mjs';
import { deploy } from './deploy.mjs';
import { failover, unannounced } from './failover.mjs';
import { kills } from './kills.mjs';

/** The scenarios of a stage run side by side. Those of the second mostly wait. */
const STAGES = [{ kills }, { deploy, failover, unannounced, cutoff }];
const LIMIT_SECONDS = 120;

const wanted = process.argv.slice(2).filter((argument) => !argument.startsWith('--'));
const known = STAGES.flatMap(Object.keys);
for (const name of wanted) if (!known.includes(name)) fail(`${name} is no scenario. Use: ${known.join(', ')}`);

async function run([name, scenario]) {
  if (wanted.length > 0 && !wanted.includes(name)) return;
  const began = Date.now();
  const late = `${name} took ${LIMIT_SECONDS} seconds: a task is stuck, or this machine is very busy`;
  const limit = setTimeout(fail, LIMIT_SECONDS * 1000, late);
  console.log(name, { ...(await scenario()), seconds: secondsSince(began) });
  clearTimeout(limit);
}

for (const stage of STAGES) await Promise.all(Object.entries(stage).map(run));
console.log('Every acknowledged task completed: none was lost, stuck or wrong.');
process.exit(0);
