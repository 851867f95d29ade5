using System;
using System.Collections.Generic;

namespace Bmui
{
    /// <summary>Between two threads: the newest command, and events in order. No old command passes.</summary>
    sealed class Inbox
    {
        public const int MaxEvents = 4096;
        readonly Queue<Message> events = new Queue<Message>();
        readonly Func<double> clock;
        readonly Ages ages;
        Control newest;
        Cue cue;
        Target target;
        Trial trial;

        public Inbox(double staleAfterS, Func<double> clock, Func<double> wallClock = null)
        {
            this.clock = clock;
            ages = new Ages(staleAfterS, clock, wallClock ?? clock);
        }

        public Control Newest
        {
            get
            {
                lock (events)
                {
                    Expire();
                    return newest;
                }
            }
        }

        public bool IsFresh(Control command)
        {
            lock (events) return ages.IsFresh(command);
        }

        public Message Take()
        {
            lock (events)
            {
                Expire();
                while (events.Count > 0)
                {
                    var message = events.Dequeue();
                    if (!(message is Trigger) || ages.IsFresh(message)) return message;
                }
                return null;
            }
        }

        /// <summary>False if it is a command that is old, and so dropped.</summary>
        public bool Put(Message message)
        {
            lock (events)
            {
                Expire();
                if (message is Control || message is Trigger)
                {
                    ages.Date(message);
                    if (!ages.IsFresh(message)) return false;
                }
                cue = message as Cue ?? cue;
                target = message as Target ?? target;
                trial = message as Trial ?? trial;
                var control = message as Control;
                if (control == null)
                {
                    Add(message);
                    return true;
                }
                if (control.State != newest?.State)
                    Add(new StateChange
                    {
                        State = control.State, Reason = control.Reason, SentTime = control.SentTime,
                    });
                control.ReceivedTime = clock();
                newest = control;
                return true;
            }
        }

        /// <summary>Before each try to connect.</summary>
        public void Connect()
        {
            lock (events) ages.Restart();
        }

        /// <summary>Ends the cue, the target and the trial. The server repeats any that still hold.</summary>
        public void Disconnect(string reason)
        {
            lock (events)
            {
                GoOffline(reason);
                if (cue != null && cue.Prompt != "") Add(new Cue());
                if (target != null && target.Active)
                    Add(new Target
                    {
                        Joint = target.Joint, Position = target.Position, Width = target.Width,
                    });
                if (trial != null && trial.Phase != "done") Add(new Trial { Number = trial.Number });
                trial = null;
                cue = null;
                target = null;
            }
        }

        void Expire()
        {
            if (newest != null && !ages.IsFresh(newest)) GoOffline("the server is silent");
        }

        void GoOffline(string reason)
        {
            if (newest != null) Add(new StateChange { State = StateChange.Offline, Reason = reason });
            newest = null;
        }

        void Add(Message message)
        {
            if (events.Count == MaxEvents) events.Dequeue();
            message.ReceivedTime = clock();
            events.Enqueue(message);
        }
    }
}
