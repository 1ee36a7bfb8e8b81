import { flow } from 'starhash';

const { machine, menu, show } = flow();

export const knowMore = machine({
  id: 'knowMore',
  initial: 'topics',
  states: {
    topics: menu(
      'Information Center',
      [
        { label: 'About this service', next: 'about' },
        { label: 'Pricing', next: 'pricing' },
        { label: 'Delivery', next: 'delivery' },
      ],
      { navigation: { footer: ['exit'] }, onePage: true },
    ),
    about: show(
      'This service gives you an account on any phone, with no app and no data bundle. ' +
        'Your account belongs to your phone number, and a PIN that only you know protects it. ' +
        'We will never call you or text you to ask for your PIN.',
    ),
    pricing: show('Opening and using an account is free. Your network may charge for each USSD session.'),
    delivery: show('There is nothing to collect or wait for. Your account is ready as soon as you create it.'),
  },
});
