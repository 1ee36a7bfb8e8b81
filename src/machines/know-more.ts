import { flow } from 'starhash';
import { t } from './locales/index.js';

const { machine, menu, show } = flow();

export const knowMore = machine({
  id: 'knowMore',
  initial: 'topics',
  states: {
    topics: menu(
      t('infoCenter'),
      [
        { label: t('about'), next: 'about' },
        { label: t('pricing'), next: 'pricing' },
        { label: t('delivery'), next: 'delivery' },
      ],
      { navigation: { footer: ['exit'] }, onePage: true },
    ),
    about: show(t('aboutText')),
    pricing: show(t('pricingText')),
    delivery: show(t('deliveryText')),
  },
});
