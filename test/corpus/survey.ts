import { amount, name, number, questionnaire } from 'starhash';
import {
  ask,
  branch,
  call,
  cents,
  choices,
  confirm,
  crashes,
  end,
  fields,
  finish,
  list,
  machine,
  menu,
  orCrashes,
  reads,
  show,
  shows,
  showsNoise,
  sound,
  world,
  writes,
  wrote,
} from './kit.js';

const options = (...labels) => labels.map((label) => ({ label, value: label }));
const harvestQuestions = (acres = number({ max: 200 })) =>
  questionnaire('harvestQuestions', [
    { id: 'crop', prompt: 'Main crop', options: options('Maize', 'Rice', 'Cocoa', 'Cassava') },
    { id: 'acres', prompt: 'Acres planted', parse: acres },
    { id: 'bags', prompt: 'Bags harvested', parse: number({ min: 0, max: 5000 }) },
    { id: 'price', prompt: 'Price of a bag', parse: amount({ max: 3000 }), when: ({ bags }) => bags > 0 },
    { id: 'month', prompt: 'Month of planting, 1 to 12', parse: number({ max: 12 }) },
  ]);
const SEASONS = ['dry', 'dry', 'main', 'main', 'main', 'main', 'main', 'minor', 'minor', 'minor', 'dry', 'dry'];
const submitHarvest = writes('submitHarvest');
const harvestRecord = ({ crop, acres, bags, price, month }) => ({
  crop,
  acres,
  bags,
  season: SEASONS[month - 1],
  ...(bags > 0 && { income: cents(bags * price) }),
});
const submitting = (toRecord) =>
  call(submitHarvest, { input: ({ answers }) => toRecord(answers), done: 'thanks', failed: 'sorry' });
const perAcre = ({ bags, acres }) => bags / acres;
const summary = (words) => confirm(({ answers }) => `${words(answers)} Submit?`, { yes: 'submit', no: 'dropped' });

const harvest = sound({
  id: 'harvest',
  initial: 'intro',
  states: {
    intro: show('Harvest survey, form 2026.1.4. It takes two minutes.', { next: 'questions' }),
    questions: call(harvestQuestions(), { save: 'answers', done: 'check' }),
    check: branch([{ when: ({ answers }) => perAcre(answers) > 40, next: 'unusual' }, 'summary']),
    unusual: show('That is a very large harvest. An officer may call you.', { next: 'summary' }),
    summary: summary((answers) => `${answers.crop}: ${perAcre(answers).toFixed(1)} bags an acre.`),
    submit: submitting(harvestRecord),
    thanks: end('Thank you.'),
    dropped: end('Nothing was kept.'),
    sorry: end('That did not work.'),
  },
});

const USUAL_YIELD = { Maize: 12, Rice: 18, Cocoa: 4, Casava: 30 };
const harvestBugs = [
  harvest.bug('no acres are allowed, and the yield divides by them', {
    states: { questions: call(harvestQuestions(number({ min: 0, max: 200 })), { save: 'answers', done: 'check' }) },
    keys: ['1', '1', '0', '0', '4'],
    isReal: shows(/NaN/),
  }),
  harvest.bug('the income uses a price that was not asked for', {
    states: {
      submit: submitting((answers) => ({ ...harvestRecord(answers), income: cents(answers.bags * answers.price) })),
    },
    keys: ['1', '1', '3', '0', '4', '1'],
    isReal: orCrashes(wrote((row) => 'income' in row && !Number.isFinite(row.income))),
  }),
  harvest.bug('August is in no season', {
    states: {
      submit: submitting((answers) => {
        const { month } = answers;
        const seasons = {
          dry: month < 3 || month > 10,
          main: month >= 3 && month < 8,
          minor: month > 8 && month <= 10,
        };
        return { ...harvestRecord(answers), season: Object.keys(seasons).find((season) => seasons[season]) };
      }),
    },
    keys: ['1', '1', '3', '30', '200', '8', '1'],
    isReal: orCrashes(wrote(({ season }) => !season)),
  }),
  harvest.bug('a crop is misspelt in the table of yields', {
    states: { summary: summary(({ crop, bags }) => `${crop}: ${bags} bags. ${USUAL_YIELD[crop]} an acre is usual.`) },
    keys: ['1', '4', '3', '30', '200', '4'],
    isReal: shows(/undefined/),
  }),
  harvest.bug('the yield is shown unrounded', {
    states: { summary: summary((answers) => `${answers.crop}: ${perAcre(answers)} bags an acre.`) },
    keys: ['1', '1', '3', '10', '200', '4'],
    isReal: showsNoise,
  }),
];

const villages = (count) =>
  Array.from({ length: count }, (_, index) => ({
    code: `GH-07-${String(index).padStart(5, '0')}`,
    name: `Village ${index + 1}`,
    district: ['North', 'South', 'Coast'][index % 3],
    directions: 'Off the main road, past the market and the second bore hole',
  }));
const gazetteer = reads('gazetteer', villages(9), villages(1500));
const register = writes('register', 'HH-07-2026-000048213');
const member = machine({
  id: 'member',
  initial: 'name',
  states: {
    name: ask('First name', { parse: name({ max: 20 }), save: 'name', next: 'age' }),
    age: ask('Age in years', { parse: number({ min: 0, max: 110 }), save: 'age', next: 'done' }),
    done: finish(fields('name', 'age')),
  },
});
const groupOf = (age) => (age < 5 ? 'infant' : age < 18 ? 'child' : age < 65 ? 'adult' : 'elder');
const adding = (group) =>
  call(member, {
    done: {
      next: 'more',
      set: ({ members }, { value }) => ({ members: [...members, { ...value, group: group(value.age) }] }),
    },
  });
const MOST_MEMBERS = 5;
const nearby = ({ district }, { value }) => ({
  villages: value
    .filter((village) => village.district === district)
    .slice(0, 4)
    .map(fields('code', 'name')),
});
const locating = (set) => call(gazetteer, { done: { next: 'village', set }, failed: 'sorry' });
const more = (title) =>
  menu(title, [
    { label: 'Add a person', next: 'member', when: ({ members }) => members.length < MOST_MEMBERS },
    { label: 'That is everyone', next: 'confirm' },
  ]);
const registerQuestion = (words) => confirm(words, { yes: 'register', no: 'dropped' });

const household = sound({
  id: 'household',
  initial: 'district',
  context: { members: [] },
  states: {
    district: menu('Your district', choices('district', 'locate', ['North', 'South', 'Coast'])),
    locate: locating(nearby),
    village: list('Your village', {
      items: ({ villages }) => villages,
      label: ({ name }) => name,
      save: 'village',
      next: 'member',
    }),
    member: adding(groupOf),
    more: more(({ members }) => `${members.length} listed.`),
    confirm: registerQuestion(({ members, village }) => `Register ${members.length} in ${village.name}?`),
    register: call(register, { input: fields('village', 'members'), save: 'id', done: 'thanks', failed: 'sorry' }),
    thanks: end(({ id }) => `Your household number is ${id}.`),
    dropped: end('Nothing was kept.'),
    sorry: end('That did not work.'),
  },
});

const GROUPS = [
  { group: 'infant', from: 0, below: 5 },
  { group: 'child', from: 5, below: 17 },
  { group: 'adult', from: 18, below: 65 },
  { group: 'elder', from: 65, below: 111 },
];
const LONG_NAME = 'Member With Longname';
const householdBugs = [
  household.bug('the whole gazetteer is kept in the context', {
    states: { locate: locating((context, hop) => ({ ...nearby(context, hop), gazetteer: hop.value })) },
    setUp() {
      world.replies.gazetteer = villages(40_000);
    },
    keys: ['1'],
    isReal: crashes,
  }),
  household.bug('age 17 is in no group', {
    states: { member: adding((age) => GROUPS.find(({ from, below }) => age >= from && age < below)?.group) },
    keys: ['1', '1', 'Member', '17', '2', '1'],
    isReal: orCrashes(wrote(({ members }) => !members[0].group)),
  }),
  household.bug('the consent lists every name, and pages for a full house', {
    states: {
      confirm: registerQuestion(
        ({ members, village }) =>
          `Register ${members.map(({ name, age }) => `${name} (${age})`).join(', ')} as one household in ${village.name}?`,
      ),
    },
    keys: ['1', '1', ...Array.from({ length: MOST_MEMBERS }, () => [LONG_NAME, '30', '1']).flat()],
    isReal: shows(/More/),
  }),
  household.bug('the words for the count run out at the fifth person', {
    states: { more: more(({ members }) => `${['None', 'One', 'Two', 'Three', 'Four'][members.length]} listed.`) },
    keys: [
      '1',
      '1',
      ...Array.from({ length: MOST_MEMBERS }, () => ['Member', '30', '1'])
        .flat()
        .slice(0, -1),
    ],
    isReal: shows(/undefined/),
  }),
];

export const flows = [harvest, household];
export const bugs = [...harvestBugs, ...householdBugs];
